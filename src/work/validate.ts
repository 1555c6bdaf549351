// Checks values against workd's own schemas, and words the first fault for a person.
import { Ajv, type ErrorObject, type ValidateFunction } from "ajv";
import type { Static, TSchema } from "typebox";
import { isJsonObject, type JsonObject } from "./json.ts";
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
    throw invalid(describeFault(mainFault(validate.errors ?? []), path, subject));
  };
}

function tidy(schema: unknown, value: unknown): unknown {
  if (!isJsonObject(schema)) return value;
  const { items, anyOf, enum: words } = schema;
  if (anyOf) return tidy(branchFor(anyOf, value), value);
  if (typeof value === "string" && Array.isArray(words)) {
    return words.includes(value) ? value : (words.find((word) => plain(String(word)) === plain(value)) ?? value);
  }
  if (Array.isArray(value)) return items ? value.map((item) => tidy(items, item)) : value;
  if (!isJsonObject(value) || !(schema.properties || schema.patternProperties || schema.additionalProperties))
    return value;
  // A spread copies an own "__proto__" key as data, where an assignment would not.
  const copy = { ...value };
  for (const key in copy) {
    const field = fieldSchema(schema, key);
    if (!field) continue;
    copy[key] = copy[key] === null ? undefined : tidy(field, copy[key]);
    if (copy[key] === undefined) delete copy[key];
  }
  return copy;
}

/** The schema of a named field, or of the entries of a map. Entries that may be anything are data, and have none. */
function fieldSchema({ properties, patternProperties, additionalProperties }: JsonObject, key: string): unknown {
  if (isJsonObject(properties) && Object.hasOwn(properties, key)) return properties[key];
  const patterns = isJsonObject(patternProperties) ? Object.entries(patternProperties) : [];
  const entries = patterns.find(([pattern]) => new RegExp(pattern, "u").test(key))?.[1] ?? additionalProperties;
  return isJsonObject(entries) && (entries.type || entries.anyOf) ? entries : undefined;
}

/** The branch of a union that a value must have been meant for, if its type alone tells. */
function branchFor(branches: unknown, value: unknown): unknown {
  const type = value === null ? "null" : Array.isArray(value) ? "array" : typeof value;
  const fitting = Array.isArray(branches) ? branches.filter((branch) => branch.type === type) : [];
  return fitting.length === 1 ? fitting[0] : undefined;
}

/** Ajv stops at the first fault, and lists a failed union after its failed branches, of which one may say more. */
function mainFault(faults: ErrorObject[]): ErrorObject | undefined {
  const last = faults.at(-1);
  if (last?.keyword !== "anyOf" || last.parentSchema?.expected) return last;
  const branch = branchFor(last.schema, last.data);
  if (!branch) return last;
  const isWithin = ({ instancePath, parentSchema }: ErrorObject): boolean =>
    parentSchema === branch || instancePath.startsWith(`${last.instancePath}/`);
  return mainFault(faults.filter(isWithin)) ?? last;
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
  if (keyword === "type") return `${name} must be ${[params.type].flat().map(withArticle).join(" or ")}`;
  if (keyword === "anyOf" && Array.isArray(fault.schema)) {
    const forms = fault.schema.map((branch) =>
      "const" in branch ? JSON.stringify(branch.const) : branch.type && withArticle(branch.type),
    );
    if (forms.every(Boolean) && new Set(forms).size > 1) return `${name} must be ${forms.join(" or ")}`;
  }
  if (keyword === "minItems" && params.limit === 1) return `${name} must not be empty`;
  return `${name} ${fault.message}`;
}

function withArticle(type: string): string {
  return type === "null" ? type : `${/^[aeiou]/.test(type) ? "an" : "a"} ${type}`;
}

/** `a.b`, or `a[0]` for an index. */
export function fieldPath(base: string, field: string): string {
  if (/^\d+$/.test(field)) return `${base}[${field}]`;
  return base ? `${base}.${field}` : field;
}
