// Checks an input against its worker's JSON Schema.
import { Ajv, type Options, type ValidateFunction } from "ajv";
import { Ajv2020 } from "ajv/dist/2020.js";
import formats from "ajv-formats";
import { isJsonObject, type JsonObject, parseJson, stringifyJson } from "./json.ts";
import { Problem } from "./problem.ts";
import { describeFault } from "./validate.ts";

/** Throws `invalid_input`. `path` is where the input stands in the request. */
export type InputCheck = (input: JsonObject, path: string) => void;

/** The schema is compiled on first use, which throws if it is no JSON Schema. */
export function inputCheck(schema: JsonObject): InputCheck {
  let validate: ValidateFunction | undefined;
  const fill = defaultsFiller(schema);
  return (input, path) => {
    validate ??= compileSchema(schema);
    if (validate(withoutBigints(input))) return;
    // A required field may be left out if it has a default.
    if (fill && validate(withoutBigints(parseJson(fill(stringifyJson(input)))))) return;
    throw new Problem("invalid_input", describeFault(validate.errors?.at(-1), path, "input"));
  };
}

/** The function that gives the JSON of an input with the schema's `default`s in it. Undefined if it has none. */
export function defaultsFiller(schema: JsonObject): ((json: string) => string) | undefined {
  if (!stringifyJson(schema).includes('"default":')) return undefined;
  let fill: ValidateFunction | undefined;
  return (json) => {
    // Ajv fills them in as it validates, and with allErrors it goes on past what it takes for a fault, such as a bigint.
    fill ??= compileSchema(schema, { useDefaults: true, allErrors: true });
    const input = parseJson(json);
    fill(input);
    return stringifyJson(input);
  };
}

export function compileSchema(schema: JsonObject, options: Options = {}): ValidateFunction {
  const rules = { ...schema, $schema: undefined };
  // The one thing that the dialects cannot share: until 2020, a list under `items` described a tuple.
  const Dialect = stringifyJson(rules).includes('"items":[') ? Ajv : Ajv2020;
  const ajv = new Dialect({ strict: false, verbose: true, ownProperties: true, logger: false, ...options });
  formats.default(ajv);
  return ajv.compile(rules);
}

/** To a schema, an integer beyond 2^53 is an integer like any other. */
function withoutBigints(value: unknown): unknown {
  if (typeof value === "bigint") return Math.max(-Number.MAX_VALUE, Math.min(Number(value), Number.MAX_VALUE));
  if (Array.isArray(value)) return value.map(withoutBigints);
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, withoutBigints(item)]));
}
