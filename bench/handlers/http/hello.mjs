import { fixedRoute, httpHandler } from "workd";

export default httpHandler({ route: fixedRoute("/hello"), handle: () => ({ hello: "world" }) });
