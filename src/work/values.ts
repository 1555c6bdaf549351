// Schemas of the small values that requests, replies and configuration share.
import Type, { type TObject, type TObjectOptions, type TProperties, type TSchema } from "typebox";
import type { JsonObject } from "./json.ts";
import type { Duration } from "./time.ts";

export const NAME_PATTERN: RegExp = /^[A-Za-z0-9][\w.-]{0,63}$/;
/** No control characters, and no half of a surrogate pair, which UTF-8 cannot hold. */
const PRINTABLE = "^[^\\u0000-\\u001f\\u007f-\\u009f\\ud800-\\udfff]*$";

/** The name of a worker, queue, condition or host. */
export const Name = Type.String({
  pattern: NAME_PATTERN.source,
  expected: 'a name of 1 to 64 letters, digits, "_", "." or "-" that starts with a letter or digit',
});

function printable(maxLength: number): Type.TString {
  return Type.String({
    minLength: 1,
    maxLength,
    pattern: PRINTABLE,
    expected: `a string of 1 to ${maxLength} characters, without control characters`,
  });
}

/** An id, tag, unique name or key. */
export const Label = printable(256);
export const Uri = printable(4096);

export const DurationValue = Type.Unsafe<Duration>({
  type: ["number", "string"],
  expected: 'a duration: milliseconds, or text such as "30s"',
});

export const Data = Type.Unsafe<JsonObject>({ type: "object", expected: "a JSON object" });

/** An object that refuses unknown fields. */
export function Closed<P extends TProperties>(properties: P, options?: TObjectOptions): TObject<P> {
  return Type.Object(properties, { additionalProperties: false, ...options });
}

export const Count = Type.Integer({ minimum: 0 });
export const Milliseconds = Type.Integer({ minimum: 0, description: "Milliseconds" });
export const Time = Type.String({ format: "date-time" });

export function nullable<S extends TSchema>(schema: S, description?: string): Type.TUnion<[S, Type.TNull]> {
  return Type.Union([schema, Type.Null()], description ? { description } : {});
}
