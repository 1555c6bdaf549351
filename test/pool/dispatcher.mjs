// Stands in for a daemon: starts the given runs, and prints what it hears of them. It drains on SIGINT and SIGTERM.
import { startPool } from "../../dist/dispatch/pool/pool.js";

const [handlers, runs] = process.argv.slice(2);
const entry = new URL("entry.mjs", import.meta.url);
const pool = await startPool({
  entry,
  settings: { handlers, dataLimit: 1000 },
  processes: 2,
  stopGrace: 1000,
  log: console,
});
const print = async (json) => console.log(json);
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => print(JSON.stringify({ signal })));

const start = ([worker, input]) =>
  new Promise((ended) => {
    const assignment = { id: "w", worker, input: JSON.stringify(input), changes: [] };
    pool.start(assignment, false, { started() {}, log() {}, foreground() {}, progress: print, ended });
  });
const outcomes = await Promise.all(JSON.parse(runs).map(start));
await print(JSON.stringify(outcomes.map(({ kind }) => kind)));
await pool.close();
