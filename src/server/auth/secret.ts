import { hash, timingSafeEqual } from "node:crypto";

/** Compares in a time that tells neither where two secrets differ nor whether their lengths do. */
export function sameSecret(one: string, other: string): boolean {
  return timingSafeEqual(hash("sha256", one, "buffer"), hash("sha256", other, "buffer"));
}
