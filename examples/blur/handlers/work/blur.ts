import { mkdir } from "node:fs/promises";
import sharp from "sharp";
import { defineWorker, Type } from "workd";
import { folder, Name } from "./_pictures.ts";

const PASSES = 4;

/** sharp works on threads of its own, so this needs no `dispatcher: "cpu"`. */
export default defineWorker({
  input: Type.Object({ name: Name, variant: Name, sigma: Type.Number({ minimum: 1, maximum: 100 }) }),
  defaults: { timeout: "2m" },
  async run({ input: { name, variant, sigma }, progress, signal }): Promise<{ variant: string }> {
    let picture = sharp(folder("uploads", name)).autoOrient();
    // A call to sharp can be neither watched nor stopped. Four light blurs add up to one of twice their sigma.
    for (let pass = 1; pass <= PASSES; pass++) {
      signal.throwIfAborted();
      const lighter = picture.blur(sigma / Math.sqrt(PASSES));
      const { data, info } = await lighter.raw().toBuffer({ resolveWithObject: true });
      picture = sharp(data, { raw: { width: info.width, height: info.height, channels: info.channels } });
      await progress({ percent: (100 * pass) / PASSES });
    }
    await mkdir(folder("drafts", name), { recursive: true });
    await picture.toFile(folder("drafts", name, `${variant}.png`));
    return { variant };
  },
});
