// typebox ships as hundreds of small modules, which cost each process about 200 ms and 20 MB. As one file they cost a tenth.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { buildSync } from "esbuild";

const BUNDLE = "dist/typebox.js";

/** Points the compiled code at the bundle. The type declarations still name the package. */
export function bundleTypebox() {
  const files = readdirSync("dist", { recursive: true }).filter((name) => name.endsWith(".js"));
  buildSync({
    stdin: { contents: 'export { default, Type } from "typebox";', resolveDir: "." },
    banner: { js: `/*\n${readFileSync("node_modules/typebox/license", "utf8")}*/` },
    bundle: true,
    format: "esm",
    outfile: BUNDLE,
  });
  for (const file of files.map((name) => join("dist", name))) {
    const code = readFileSync(file, "utf8");
    const pointed = code.replaceAll('from "typebox";', `from "./${relative(dirname(file), BUNDLE)}";`);
    if (pointed !== code) writeFileSync(file, pointed);
  }
}
