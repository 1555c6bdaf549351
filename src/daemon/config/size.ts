import { invalid, quote } from "../../work/problem.ts";

const UNITS = new Map(Object.entries({ b: 1, kb: 1e3, mb: 1e6, gb: 1e9, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 }));
/** A body becomes one string, and V8 holds none of 512 MiB. */
const LARGEST = 500 * 2 ** 20;

/** Bytes. Throws `invalid_request`, naming `field`. */
export function parseSize(value: number | string, field: string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/.exec(String(value).trim().toLowerCase()) ?? [];
  const bytes = Math.round(Number(amount) * (UNITS.get(unit || "b") ?? Number.NaN));
  if (Number.isNaN(bytes)) {
    throw invalid(`${field}: ${quote(String(value))} is not a size; give bytes, or text such as "512KiB" or "16MB"`);
  }
  if (bytes < 1 || bytes > LARGEST) throw invalid(`${field} must be from 1 byte to 500MiB`);
  return bytes;
}
