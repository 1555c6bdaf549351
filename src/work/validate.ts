// Checks values against workd's own schemas, and words the first fault for a person.
import { Ajv, type ErrorObject, type ValidateFunction } from "ajv";
import type { Static, TSchema } from "typebox";
import { isJsonObject } from "./json.ts";
import { invalid, quote } from "./problem.ts";
import { didYouMean } from "./suggest.ts";

const ajv = new Ajv({ strict: false, verbose: true, meta: false, validateSchema: false, validateFormats: false });

/**
 * Makes the function that reads a value of `schema`: a null field counts as omitted, and an enumerated word may be
 * spelt in any case. It throws `invalid_request`. `path` says where the value stands in a larger one, as `work[3]`.
 *
 * A schema's `expected` keyword words its own mismatch: "tags[0] must be <expected>".
 */
export function reader<S extends TSchema>(schema: S, subject: string): (value: unknown, path?: string) => Static<S> {
  let validate: ValidateFunction<Static<S>> | undefined;
  return (value, path = "") => {
    validate ??= ajv.compile<Static<S>>(schema);
    const tidied = tidy(schema, value);
    if (validate(tidied)) return tidied;
    // Ajv stops at the first fault, and lists a failed union after its failed branches.
    throw invalid(describeFault(validate.errors?.at(-1), path, subject));
  };
}

function tidy(schema: unknown, value: unknown): unknown {
  if (!isJsonObject(schema)) return value;
  const { properties, items, enum: words } = schema;
  if (typeof value === "string" && Array.isArray(words)) {
    return words.includes(value) ? value : (words.find((word) => plain(String(word)) === plain(value)) ?? value);
  }
  if (Array.isArray(value)) return items ? value.map((item) => tidy(items, item)) : value;
  if (!isJsonObject(value) || !isJsonObject(properties)) return value;
  // A spread copies an own "__proto__" key as data, where an assignment would not.
  const copy = { ...value };
  for (const key in copy) {
    if (!Object.hasOwn(properties, key)) continue;
    copy[key] = copy[key] === null ? undefined : tidy(properties[key], copy[key]);
    if (copy[key] === undefined) delete copy[key];
  }
  return copy;
}

function plain(word: string): string {
  return word.replace(/[_-]/g, "").toLowerCase();
}

/** One of Ajv's errors as a sentence that names the field. */
export function describeFault(fault: ErrorObject | undefined, base: string, subject: string): string {
  if (!fault) return `${base || subject} is invalid`;
  const steps = fault.instancePath.split("/").slice(1);
  const path = steps.reduce((to, step) => fieldPath(to, step.replaceAll("~1", "/").replaceAll("~0", "~")), base);
  const { keyword, params, parentSchema } = fault;
  if (keyword === "required") return `${fieldPath(path, params.missingProperty)} is required`;
  if (keyword === "additionalProperties") {
    const hint = didYouMean(params.additionalProperty, Object.keys(parentSchema?.properties ?? {}));
    return `unknown field ${quote(fieldPath(path, params.additionalProperty))}${hint}`;
  }
  const name = path || subject;
  if (typeof parentSchema?.expected === "string") return `${name} must be ${parentSchema.expected}`;
  if (keyword === "enum") return `${name} must be one of ${params.allowedValues.join(", ")}`;
  if (keyword === "type") return `${name} must be ${/^[aeiou]/.test(params.type) ? "an" : "a"} ${params.type}`;
  if (keyword === "minItems" && params.limit === 1) return `${name} must not be empty`;
  return `${name} ${fault.message}`;
}

/** `a.b`, or `a[0]` for an index. */
export function fieldPath(base: string, field: string): string {
  if (/^\d+$/.test(field)) return `${base}[${field}]`;
  return base ? `${base}.${field}` : field;
}
