import { stringify } from "yaml";
import { createToken, hashCredentials } from "../../api/access/hashes.ts";
import { ROLES } from "../../api/access/roles.ts";
import { safe, safeJson } from "../../process/escape.ts";
import { quote } from "../../work/problem.ts";
import { UsageError } from "../exit.ts";
import { readText } from "../files/read.ts";
import { note, print, printJson } from "../terminal/output.ts";
import { askHidden } from "../terminal/prompt.ts";

export interface PasswdFlags {
  role: string;
  realm?: string;
  digest: boolean;
  newToken?: boolean;
  json?: boolean;
}

export async function passwd(name: string, flags: PasswdFlags): Promise<void> {
  const { realm, digest } = flags;
  const role = ROLES.find((known) => known === flags.role.toLowerCase());
  if (!role) throw new UsageError(`--role must be one of ${ROLES.join(", ")}`);
  if (!/^\P{Cc}{1,256}$/u.test(name))
    throw new UsageError("a name must be 1 to 256 characters, none a control character");
  if (realm !== undefined && !/^[ -~]{1,256}$/.test(realm)) {
    throw new UsageError("--realm must be 1 to 256 printable ASCII characters");
  }
  if (flags.newToken) {
    const { token, entry } = createToken(name, role);
    if (flags.json) return printJson({ token, entry });
    // Apart from the entry, so that redirecting that into a file does not put the token there too.
    note(`The token, which is shown only this once: ${token}\n`);
    return print(asConfig("tokens", entry));
  }
  const entry = await hashCredentials(name, await readPassword(name), { role, realm, digest });
  return flags.json ? printJson(entry) : print(asConfig("users", entry));
}

async function readPassword(name: string): Promise<string> {
  if (process.stdin.isTTY) {
    const [password = "", again] = await askHidden(`Password for ${safe(quote(name))}: `, "Again: ");
    if (password !== again) throw new UsageError("the two passwords differ");
    return password;
  }
  const password = (await readText("-")).replace(/\n+$/, "");
  if (password.includes("\n")) throw new UsageError("standard input must hold the password alone, on one line");
  return password;
}

function asConfig(list: "users" | "tokens", { name, ...rest }: { name: string }): string[] {
  // The configuration would read `${X}` as a variable.
  const literal = (text: string): string => text.replace(/\$\{[A-Za-z_]\w*(:-[^}]*)?\}/g, "$$$&");
  const lines = stringify(rest, { lineWidth: 0 }).trimEnd().split("\n");
  const entry = [`    - name: ${safeJson(name)}`, ...lines.map((line) => `      ${line}`)];
  return ["auth:", `  ${list}:`, ...entry.map(literal)];
}
