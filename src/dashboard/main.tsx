import { render } from "preact";

render(<h1>workd</h1>, document.body);
