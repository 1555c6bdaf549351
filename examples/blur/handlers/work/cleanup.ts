import { rm } from "node:fs/promises";
import { defineWorker, Type } from "workd";
import { folder, Name } from "./_pictures.ts";

/** Removes the drafts that a replaced or cancelled chain left behind. */
export default defineWorker({
  input: Type.Object({ name: Name }),
  async run({ input }): Promise<void> {
    await rm(folder("drafts", input.name), { recursive: true, force: true });
  },
});
