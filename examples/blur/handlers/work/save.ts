import { copyFile, mkdir, rename } from "node:fs/promises";
import { defineWorker, Type } from "workd";
import { folder, Name } from "./_pictures.ts";

/** Publishes the drafts. The `array` merger makes a list of every field, its own `name` included. */
export default defineWorker({
  input: Type.Object({ name: Type.Tuple([Name]), variant: Type.Array(Name) }),
  defaults: { merger: "array", constraints: ["storageNotLow"] },
  async run({ input }): Promise<{ urls: string[] }> {
    const [name] = input.name;
    const files = input.variant.map((variant) => `${variant}.png`);
    await mkdir(folder("blurred", name), { recursive: true });
    for (const file of files) {
      // The draft stays, as work may run twice; and the rename spares readers half a file.
      await copyFile(folder("drafts", name, file), folder("blurred", name, `.${file}`));
      await rename(folder("blurred", name, `.${file}`), folder("blurred", name, file));
    }
    return { urls: files.map((file) => `/blurred/${name}/${file}`) };
  },
});
