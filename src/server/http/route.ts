// Routes decide from a method and a path alone whether a handler is concerned.
import { METHODS } from "node:http";
import type { Awaitable } from "../awaitable.ts";
import { checkCount, checkOption } from "../options.ts";
import { segmentsOf } from "./path.ts";

export interface Route<Params = unknown> {
  /** `path` is percent-encoded as it was sent, without the query or the server's base path. */
  match(method: string, path: string): Awaitable<Params | null>;
  /** The largest body, in bytes. */
  readonly maxRequestSize?: number;
}

export interface RouteOptions {
  /** GET and HEAD by default. GET brings HEAD with it. */
  methods?: readonly string[];
  /** The largest body, in bytes; 4096 by default. */
  maxRequestSize?: number;
}

type NamesIn<Template> = Template extends `${string}{${infer Name}}${infer Rest}` ? Name | NamesIn<Rest> : never;
export type ParamsOf<Template extends string> = string extends Template
  ? Record<string, string>
  : { [Name in NamesIn<Template>]: string };
type NoParams = Record<never, never>;

const NO_PARAMS: NoParams = Object.freeze({});
const PLACEHOLDER = /^([^{}]*)\{([A-Za-z_]\w*)\}([^{}]*)$/;

/** Every method and path. */
export const anyRoute: Route<NoParams> = { match: (): NoParams => NO_PARAMS };

/** Exactly `path`, which is written without percent-encoding. */
export function fixedRoute(path: string, options: RouteOptions = {}): Route<NoParams> {
  const { methods, maxRequestSize } = readOptions("fixedRoute", path, options);
  const wanted = path.split("/");
  return {
    maxRequestSize,
    match(method: string, given: string): NoParams | null {
      if (!methods.has(method)) return null;
      if (!given.includes("%")) return given === path ? NO_PARAMS : null;
      const segments = segmentsOf(given);
      return segments?.length === wanted.length && wanted.every((text, at) => text === segments[at]) ? NO_PARAMS : null;
    },
  };
}

/** A path with at most one `{name}` in each segment, such as `/reports/{year}/{name}.csv`. */
export function parameterizedRoute<Template extends string>(
  template: Template,
  options?: RouteOptions,
): Route<ParamsOf<Template>>;
export function parameterizedRoute(template: string, options: RouteOptions = {}): Route<Record<string, string>> {
  const { methods, maxRequestSize } = readOptions("parameterizedRoute", template, options);
  const parts = template.split("/").map((segment) => {
    const [, before = segment, name, after = ""] = PLACEHOLDER.exec(segment) ?? [];
    checkOption(!/[{}]/.test(before), "parameterizedRoute: a segment", "text with at most one {name}", segment);
    return { before, name, after };
  });
  const names = parts.flatMap(({ name }) => name ?? []);
  checkOption(new Set(names).size === names.length, "parameterizedRoute: the names", "distinct", template);
  return {
    maxRequestSize,
    match(method: string, path: string): Record<string, string> | null {
      const segments = methods.has(method) ? segmentsOf(path) : null;
      if (segments?.length !== parts.length) return null;
      const params: Record<string, string> = {};
      let at = 0;
      for (const { before, name, after } of parts) {
        const segment = segments[at++] ?? "";
        if (name === undefined) {
          if (segment !== before) return null;
        } else if (
          segment.length > before.length + after.length &&
          segment.startsWith(before) &&
          segment.endsWith(after)
        ) {
          params[name] = segment.slice(before.length, segment.length - after.length);
        } else return null;
      }
      return params;
    },
  };
}

export function checkPath(name: string, path: string): void {
  checkOption(
    typeof path === "string" && /^\/[^?#]*$/.test(path),
    name,
    'a path that starts with "/", with no query',
    path,
  );
}

function readOptions(
  maker: string,
  path: string,
  options: RouteOptions,
): { methods: Set<string>; maxRequestSize: number } {
  const { methods = ["GET"], maxRequestSize = 4096 } = options;
  checkPath(`${maker}: the path`, path);
  checkCount(`${maker}: maxRequestSize`, maxRequestSize, "bytes");
  const names = Array.isArray(methods) ? methods.map((method) => String(method).toUpperCase()) : [];
  const areKnown = names.length > 0 && names.every((name) => METHODS.includes(name));
  checkOption(areKnown, `${maker}: methods`, 'a list of HTTP methods, such as ["POST"]', methods);
  return { methods: new Set(names.includes("GET") ? [...names, "HEAD"] : names), maxRequestSize };
}
