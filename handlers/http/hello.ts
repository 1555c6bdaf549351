// curl localhost:8080/hello/ada
import { httpHandler, parameterizedRoute } from "workd";

export default httpHandler({
  route: parameterizedRoute("/hello/{name}"),
  handle: ({ params }) => ({ hello: params.name }),
});
