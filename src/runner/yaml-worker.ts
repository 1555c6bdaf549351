// Reads the YAML file that describes a command or a webhook.
import { readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { parse } from "yaml";
import { decodeText } from "../text/decode.ts";
import { isJsonObject } from "../work/json.ts";
import { messageOf, quote } from "../work/problem.ts";
import { type Command, runCommand } from "./command.ts";
import type { Endpoint } from "./webhook.ts";
import { refuseUnknownFields, type Worker } from "./worker.ts";

/** As in the daemon's configuration: `${NAME}`, `${NAME:-fallback}`, and `$${NAME}` for the text itself. */
const VARIABLE = /\$(\$?)\{([A-Za-z_]\w*)(?::-([^}]*))?\}/g;
const RUN_VARIABLE = /^WORKD_(ID|WORKER|RUN_ID|ATTEMPT|CHANGES|CHANGES_FILE)$/;

export async function yamlWorker(name: string, file: string): Promise<Worker> {
  const text = decodeText(readFileSync(file)).replace(/\r\n?/g, "\n");
  const typed = readYaml(text, "core");
  // Arguments and secrets are taken as they are spelt: 1.10 is not 1.1, nor 007 the number 7.
  const literal = readYaml(text, "failsafe");
  if (!isJsonObject(typed) || !isJsonObject(literal)) throw new Error('expected a mapping with "command" or "webhook"');
  refuseUnknownFields(typed, ["command", "env", "webhook", "input", "defaults", "aliases"]);
  if ((typed.command == null) === (typed.webhook == null)) throw new Error('give either "command" or "webhook"');

  const fields = {
    input: typed.input,
    defaults: expandAll(typed.defaults, "defaults"),
    aliases: expandAll(typed.aliases, "aliases"),
  };
  if (typed.command != null) {
    const command = readCommand(literal.command, typed.env == null ? {} : literal.env, dirname(resolve(file)));
    return {
      declaration: { source: file, name, kind: "command", fields },
      perform: (execution) => runCommand(name, command, execution),
    };
  }
  if (typed.env != null) throw new Error('"env" belongs with "command", not with "webhook"');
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

function readCommand(command: unknown, env: unknown, cwd: string): Command {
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
  return { program, args, cwd, env: Object.fromEntries(variables) };
}

async function readEndpoint(webhook: unknown): Promise<Endpoint> {
  if (!isJsonObject(webhook)) throw new Error("webhook must be a mapping with url and secret");
  refuseUnknownFields(webhook, ["url", "secret"], "webhook.");
  const address = readText(webhook.url, "webhook.url");
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) throw new Error("webhook.url must be an http:// or https:// URL");
  if (webhook.secret === undefined) return { url };

  const secret = readText(webhook.secret, "webhook.secret");
  const { Webhook } = await import("standardwebhooks");
  try {
    return { url, signer: new Webhook(secret) };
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
