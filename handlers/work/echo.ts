import { defineWorker } from "workd";

/** Its output is its input. */
export default defineWorker({ run: ({ input }) => input });
