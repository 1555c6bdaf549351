// Gives a query string's values the types that the route's schema has for them.
import type { TObject } from "typebox";
import { isJsonObject, type JsonObject } from "../../work/json.ts";
import { invalid, quote } from "../../work/problem.ts";
import { didYouMean } from "../../work/suggest.ts";

/** Throws `invalid_request` for a parameter that is unknown, empty, badly encoded, or repeated where one is meant. */
export function readQueryString(url: string, schema: TObject | undefined): JsonObject {
  const start = url.indexOf("?");
  const query: JsonObject = {};
  if (start === -1) return query;
  const known: JsonObject = schema?.properties ?? {};
  for (const pair of url.slice(start + 1).split("&")) {
    if (pair === "") continue;
    const [name = "", text = ""] = pair.split(/=(.*)/s, 2).map(decode);
    const property = Object.hasOwn(known, name) ? known[name] : undefined;
    if (!isJsonObject(property))
      throw invalid(`unknown query parameter ${quote(name)}${didYouMean(name, Object.keys(known))}`);
    // An unset shell variable must not turn "cancel this tag" into "cancel everything".
    if (text === "") throw invalid(`the query parameter ${name} is empty`);
    const earlier = query[name];
    if (property.type === "array") query[name] = Array.isArray(earlier) ? [...earlier, text] : [text];
    else if (earlier === undefined) query[name] = typed(text, property.type);
    else throw invalid(`the query parameter ${name} is given twice`);
  }
  return query;
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text.replaceAll("+", " "));
  } catch {
    throw invalid(`${quote(text)} in the query is not percent-encoded UTF-8; write a literal "%" as "%25"`);
  }
}

/** Text that is not of the type is left as it is, for the schema to refuse by name. */
function typed(text: string, type: unknown): unknown {
  if (type === "integer" && /^-?\d{1,15}$/.test(text)) return Number(text);
  if (type === "boolean" && /^(true|false)$/i.test(text)) return text.toLowerCase() === "true";
  return text;
}
