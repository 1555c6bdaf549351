// The dashboard: a page that uses the public API, as any other client does.
import { render } from "preact";
import { App } from "./app.tsx";
import { startTheme } from "./theme.ts";

startTheme();
render(<App />, document.getElementById("app") ?? document.body);
