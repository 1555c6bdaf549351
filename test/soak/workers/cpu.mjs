import { defineWorker } from "workd";
import { run } from "./io.mjs";

export default defineWorker({ dispatcher: "cpu", run });
