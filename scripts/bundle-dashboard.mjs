// Bundles src/dashboard into dist/dashboard: a page, its script and styles, and the licences of the libraries in them.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { buildSync } from "esbuild";

const SOURCE = "src/dashboard";
const TARGET = "dist/dashboard";
/** dagre's published bundle already holds graphlib, so esbuild does not see it. */
const WITHIN = { "@dagrejs/dagre": ["@dagrejs/graphlib"] };

export function bundleDashboard() {
  const { metafile } = buildSync({
    entryPoints: ["main.tsx", "styles/style.css", "icon.svg"].map((name) => join(SOURCE, name)),
    outdir: TARGET,
    entryNames: "[name]-[hash]",
    loader: { ".svg": "copy" },
    bundle: true,
    minify: true,
    format: "esm",
    target: ["chrome123", "firefox126", "safari17.5"],
    legalComments: "none",
    banner: { js: "/*! The licences of the libraries in this file are in licenses.txt. */" },
    metafile: true,
    logLevel: "warning",
  });

  let page = readFileSync(join(SOURCE, "index.html"), "utf8");
  for (const name of Object.keys(metafile.outputs).map((path) => basename(path))) {
    page = page.replace(`"${name.replace(/-\w+(?=\.\w+$)/, "")}"`, `"${name}"`);
  }
  writeFileSync(join(TARGET, "index.html"), page);
  writeFileSync(join(TARGET, "licenses.txt"), packagesIn(metafile).map(noticeOf).join("\n\n"));
}

function packagesIn({ inputs }) {
  const names = Object.keys(inputs).flatMap((path) => /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(path)?.[1] ?? []);
  return [...new Set(names.flatMap((name) => [name, ...(WITHIN[name] ?? [])]))].sort();
}

function noticeOf(name) {
  const folder = join("node_modules", name);
  const { version } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
  if (!file) throw new Error(`${name} is bundled into the dashboard, but has no licence file`);
  return `== ${name} ${version} ==\n\n${readFileSync(join(folder, file), "utf8").trim()}\n`;
}
