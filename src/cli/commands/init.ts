import { constants, copyFileSync, existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { safe } from "../../process/escape.ts";
import { messageOf } from "../../work/problem.ts";
import { codeOf } from "../exit.ts";
import { print } from "../terminal/output.ts";
import { paint } from "../terminal/style.ts";
import { shellWord } from "./words.ts";

/** Copied from the package, whose tests run them. None needs anything but workd. */
const STARTER = ["config/workd.yaml", "handlers/work/echo.ts", "handlers/work/sleep.ts", "handlers/http/hello.ts"];
const PACKAGE = new URL("../../../", import.meta.url);

export function init(folder = "."): Promise<void> {
  const isNew = !existsSync(join(folder, "handlers"));
  const report = STARTER.map((file) =>
    create(join(folder, file), (path) => copyFileSync(new URL(file, PACKAGE), path, constants.COPYFILE_EXCL)),
  );
  // Without it, TypeScript takes them for CommonJS in most projects. Handlers that are there already may well be that.
  if (isNew)
    report.push(create(join(folder, "handlers/package.json"), (path) => writeFileSync(path, '{ "type": "module" }\n')));
  report.push(create(join(folder, ".gitignore"), (path) => writeFileSync(path, ".workd/\n", { flag: "wx" })));
  return print([
    ...report,
    "",
    "Start the daemon:",
    `  ${folder === "." ? "" : `cd ${safe(shellWord(folder))} && `}workd serve`,
    "Then, in another terminal:",
    `  workd enqueue sleep --input '{"ms": 3000}' --wait`,
  ]);
}

/** `write` must fail if the file exists. */
function create(path: string, write: (path: string) => void): string {
  try {
    mkdirSync(dirname(path), { recursive: true });
  } catch (error) {
    throw new Error(`cannot make the folder ${dirname(path)}: ${messageOf(error)}`);
  }
  try {
    write(path);
    return `${paint("green", "created")}  ${safe(path)}`;
  } catch (error) {
    if (codeOf(error) !== "EEXIST") throw new Error(`cannot write ${path}: ${messageOf(error)}`);
    return `${paint("yellow", "kept")}     ${safe(path)}, which was already there`;
  }
}
