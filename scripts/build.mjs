// Compiles src/ into dist/, with the Lua that the ledger loads at run time, and the dashboard.
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, existsSync, rmSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { bundleDashboard } from "./bundle-dashboard.mjs";
import { bundleTypebox } from "./bundle-typebox.mjs";
import { STAMP, sourceHash } from "./freshness.mjs";

const hash = sourceHash();
rmSync("dist", { recursive: true, force: true });
const { status } = spawnSync("node_modules/.bin/tsc", { stdio: "inherit" });
bundleTypebox();
bundleDashboard();
// The package that has these depends on others that declare Node 22, so it is not installed with workd.
for (const file of ["static/swagger-ui-bundle.js", "static/swagger-ui.css", "LICENSE"]) {
  cpSync(`node_modules/@fastify/swagger-ui/${file}`, `dist/swagger-ui/${basename(file)}`);
}
if (existsSync("src/ledger"))
  cpSync("src/ledger", "dist/ledger", { recursive: true, filter: (path) => !path.endsWith(".ts") });
if (existsSync("dist/cli/main.js")) chmodSync("dist/cli/main.js", 0o755);
if (status === 0) writeFileSync(STAMP, hash);
process.exit(status ?? 1);
