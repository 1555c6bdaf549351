// Handler files are loaded with no type check, so a wrong option must be refused where it is written.
import { inspect } from "node:util";

export function checkOption(holds: boolean, name: string, expected: string, value: unknown): void {
  if (!holds) throw new TypeError(`${name} must be ${expected}, not ${inspect(value, { depth: 0 })}`);
}

export function checkFunction(name: string, value: unknown): void {
  checkOption(typeof value === "function", name, "a function", value);
}

/** An omitted value passes. */
export function checkCount(name: string, value: number | undefined, unit: string, most = 2 ** 31 - 1): void {
  const holds = value === undefined || (Number.isInteger(value) && value >= 0 && value <= most);
  checkOption(holds, name, `a whole number of ${unit}, from 0 to ${most}`, value);
}

export function checkPort(name: string, port: number): void {
  checkOption(Number.isInteger(port) && port >= 0 && port <= 65_535, name, "a port from 0 to 65535", port);
}

/** The handlers in `value`, which is one of `kind` or a list of them. */
export function handlersIn<H extends { kind: string }>(value: unknown, kind: H["kind"], name: string): H[] {
  // A mark, not a class: a handler file may have loaded its own copy of this package.
  const isHandler = (item: unknown): item is H =>
    typeof item === "object" && item !== null && "kind" in item && item.kind === kind;
  const makers = kind === "http" ? "httpHandler() or routes().build()" : "tcpHandler() or protocolHandler()";
  const items: unknown[] = [value].flat();
  for (const item of items) checkOption(isHandler(item), name, `a handler from ${makers}, or a list of them`, item);
  return items.filter(isHandler);
}
