// Reads the YAML file that describes a command or a webhook.
import { readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { parse } from "yaml";
import { textOfFile } from "../text/file.ts";
import { isJsonObject, type JsonObject } from "../work/json.ts";
import { messageOf, quote } from "../work/problem.ts";
import { type Command, runCommand } from "./command/run.ts";
import type { Endpoint } from "./webhook.ts";
import { refuseUnknownFields, type Worker } from "./worker.ts";

/** As in the daemon's configuration: `${NAME}`, `${NAME:-fallback}`, and `$${NAME}` for the text itself. */
const VARIABLE = /\$(\$?)\{([A-Za-z_]\w*)(?::-([^}]*))?\}/g;
const RUN_VARIABLE = /^WORKD_(ID|WORKER|RUN_ID|ATTEMPT|CHANGES|CHANGES_FILE)$/;
const COMMAND_FIELDS = ["env", "cwd", "retryOn", "stdout"];
const OWN_HEADER = /^(webhook-(id|timestamp|signature)|content-length|transfer-encoding|connection)$/;

export async function yamlWorker(name: string, file: string): Promise<Worker> {
  const text = textOfFile(readFileSync(file));
  const typed = readYaml(text, "core");
  // Arguments and secrets are taken as they are spelt: 1.10 is not 1.1, nor 007 the number 7.
  const literal = readYaml(text, "failsafe");
  if (!isJsonObject(typed) || !isJsonObject(literal)) throw new Error('expected a mapping with "command" or "webhook"');
  refuseUnknownFields(typed, ["command", ...COMMAND_FIELDS, "webhook", "input", "defaults", "aliases"]);
  if ((typed.command == null) === (typed.webhook == null)) throw new Error('give either "command" or "webhook"');

  const fields = {
    input: typed.input,
    defaults: expandAll(typed.defaults, "defaults"),
    aliases: expandAll(typed.aliases, "aliases"),
  };
  if (typed.command != null) {
    const given = Object.fromEntries(Object.entries(literal).filter(([field]) => typed[field] != null));
    const command = readCommand(given, dirname(resolve(file)));
    return {
      declaration: { source: file, name, kind: "command", fields },
      perform: (execution) => runCommand(name, command, execution),
    };
  }
  const stray = COMMAND_FIELDS.find((field) => typed[field] != null);
  if (stray) throw new Error(`"${stray}" belongs with "command", not with "webhook"`);
  const endpoint = await readEndpoint(literal.webhook);
  const { callWebhook } = await import("./webhook.ts");
  return {
    declaration: { source: file, name, kind: "webhook", fields },
    perform: (execution) => callWebhook(name, endpoint, execution),
  };
}

function readYaml(text: string, schema: "core" | "failsafe"): unknown {
  try {
    return parse(text, { schema, merge: true, logLevel: "error" });
  } catch (error) {
    // The rest of the parser's message quotes the file, which may hold a secret.
    const [fault] = messageOf(error).split(/:?\n/);
    throw new Error(`not valid YAML: ${fault}; put a value that holds punctuation or a variable in quotes`);
  }
}

function readCommand(fields: JsonObject, folder: string): Command {
  const { command, env = {}, cwd = ".", retryOn = [], stdout = "output" } = fields;
  if (!Array.isArray(command)) {
    throw new Error('command must be a list, such as [python3, resize.py]; for a shell, write [sh, -c, "…"]');
  }
  const [program, ...args] = command.map((word, index) => readText(word, `command[${index}]`));
  if (!program) throw new Error("command must start with the program to run");
  if (!isJsonObject(env)) throw new Error("env must be a mapping, such as { LEVEL: high }");
  const variables = Object.entries(env).map(([name, value]) => {
    if (!/^[^=\0]+$/.test(name)) throw new Error(`env: ${quote(name)} is not the name of a variable`);
    return [name, readText(value, `env.${name}`)];
  });
  if (stdout !== "output" && stdout !== "log") throw new Error('stdout must be "output" or "log"');
  const where = { cwd: resolve(folder, readText(cwd, "cwd")), env: Object.fromEntries(variables) };
  return { program, args, ...where, retryOn: readRetryOn(retryOn), stdout };
}

function readRetryOn(value: unknown): Command["retryOn"] {
  if (value === "any") return value;
  const statuses = [value]
    .flat()
    .map((status) => (typeof status === "string" && /^\d+$/.test(status) ? Number(status) : 0));
  if (statuses.every((status) => status >= 1 && status <= 255)) return statuses;
  throw new Error('retryOn must be "any", or a list of exit statuses from 1 to 255, such as [1, 2]');
}

function readHeaders(headers: unknown): Endpoint["headers"] {
  if (!isJsonObject(headers)) throw new Error('webhook.headers must be a mapping, such as { X-Team: "billing" }');
  const entries = Object.entries(headers).map(([name, value]) => {
    const [field, text] = [`webhook.headers.${name}`, readText(value, `webhook.headers.${name}`)];
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) throw new Error(`webhook.headers: ${quote(name)} is not a header's name`);
    if (OWN_HEADER.test(name.toLowerCase())) throw new Error(`${field} is set by workd`);
    // The value is not quoted, as it is often a secret.
    if (/[^\t -~]/.test(text)) throw new Error(`${field} must be one line of ASCII text`);
    return [name.toLowerCase(), text];
  });
  return Object.fromEntries(entries);
}

async function readEndpoint(webhook: unknown): Promise<Endpoint> {
  if (!isJsonObject(webhook)) throw new Error("webhook must be a mapping with url and secret");
  refuseUnknownFields(webhook, ["url", "secret", "headers"], "webhook.");
  const address = readText(webhook.url, "webhook.url");
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) throw new Error("webhook.url must be an http:// or https:// URL");
  const headers = readHeaders(webhook.headers || {});
  if (webhook.secret === undefined) return { url, headers };

  const secret = readText(webhook.secret, "webhook.secret");
  const { Webhook } = await import("standardwebhooks");
  try {
    return { url, headers, signer: new Webhook(secret) };
  } catch {
    const fault = secret ? 'must be base64, after an optional "whsec_"' : "is empty";
    throw new Error(`webhook.secret ${fault}; make one with \`openssl rand -base64 32\``);
  }
}

function readText(value: unknown, field: string): string {
  if (value === undefined) throw new Error(`${field} is required`);
  if (typeof value !== "string" || value.includes("\0")) throw new Error(`${field} must be text; put it in quotes`);
  return expand(value, field);
}

function expandAll(value: unknown, field: string): unknown {
  if (typeof value === "string") return expand(value, field);
  if (Array.isArray(value)) return value.map((item, index) => expandAll(item, `${field}[${index}]`));
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, expandAll(item, `${field}.${key}`)]));
}

function expand(text: string, field: string): string {
  return text.replace(VARIABLE, (whole, escaped: string, name: string, fallback?: string) => {
    if (escaped) return whole.slice(1);
    const keep = `write $${whole} to leave it to the command's shell`;
    if (RUN_VARIABLE.test(name)) throw new Error(`${field}: ${name} is not known until a run starts; ${keep}`);
    const value = Object.hasOwn(process.env, name) ? process.env[name] : undefined;
    if (fallback !== undefined) return value || fallback;
    if (value !== undefined) return value;
    const otherwise = field.startsWith("command") ? `, or ${keep}` : "";
    throw new Error(`${field}: the environment variable ${name} is not set; set it${otherwise}`);
  });
}
