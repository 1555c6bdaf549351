// Checks what workers declare. The pool does this rather than its runners, which so never load a validator.

import Type from "typebox";
import { compileSchema } from "../work/input.ts";
import { isJsonObject, type JsonObject } from "../work/json.ts";
import { messageOf, quote, type Warn } from "../work/problem.ts";
import { WorkDefaults } from "../work/request.ts";
import type { WorkerDescription } from "../work/run.ts";
import { specOf } from "../work/spec.ts";
import { reader } from "../work/validate.ts";
import { Closed, Name } from "../work/values.ts";
import { LoadError } from "./load-error.ts";
import type { Declaration } from "./worker.ts";

/** The keywords whose value is itself a schema. */
const SCHEMA_KEYWORDS = /^(not|if|then|else|propertyNames|(additional|unevaluated)Properties)$/;

const readName = reader(Name, "a worker's name");
const readFields = reader(
  Closed({
    input: Type.Optional(Type.Unsafe<JsonObject>({ type: "object", expected: "a JSON Schema" })),
    dispatcher: Type.Optional(Type.Enum(["io", "cpu"])),
    defaults: Type.Optional(WorkDefaults),
    aliases: Type.Optional(Type.Array(Name)),
  }),
  "the worker",
);

/** Throws a LoadError that names the file and the field, or the two files that claim one name. */
export function describeWorkers(declarations: Declaration[], warn?: Warn): WorkerDescription[] {
  const owners = new Map<string, string>();
  return declarations.map((declaration) => {
    const { source } = declaration;
    const description = describe(declaration, (sentence) => warn?.(`${source}: ${sentence}`));
    for (const name of [description.name, ...description.aliases]) {
      const owner = owners.get(name);
      if (owner) throw new LoadError(`${owner} and ${source} both claim the name ${quote(name)}; rename one`);
      owners.set(name, source);
    }
    return description;
  });
}

function describe({ source, name, kind, fields }: Declaration, warn: Warn): WorkerDescription {
  try {
    readName(name);
    const { input = null, dispatcher = "io", defaults = {}, aliases = [] } = readFields(fields);
    if (input) checkSchema(input);
    specOf({ worker: name, ...defaults }, {}, { retention: 0, maxTags: Infinity, warn }, "defaults.");
    return { name, kind, dispatcher, input, defaults, aliases: [...new Set(aliases)].filter((it) => it !== name) };
  } catch (error) {
    throw LoadError.of(source, error);
  }
}

function checkSchema(schema: JsonObject): void {
  const { type = "object" } = schema;
  if (isJsonObject(schema["~standard"]) || "_def" in schema || "def" in schema) {
    throw new Error("input must be a JSON Schema; convert this one, as with z.toJSONSchema()");
  }
  try {
    compileSchema(schema);
  } catch (error) {
    throw new Error(`input is not a valid JSON Schema: ${messageOf(error)}`);
  }
  // Unknown keywords are allowed, so this slip would otherwise be a schema that accepts everything.
  if (Object.keys(schema).length > 0 && Object.entries(schema).every(isField)) {
    throw new Error("input must be one schema; wrap its fields in Type.Object({ … }), or put them under properties");
  }
  if (![type].flat().includes("object")) throw new Error('input.type must be "object", as every input is one');
}

function isField([key, value]: [string, unknown]): boolean {
  return !SCHEMA_KEYWORDS.test(key) && isJsonObject(value) && typeof value.type === "string";
}
