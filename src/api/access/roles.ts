import { Problem, quote } from "../../work/problem.ts";

/** Each role may do all that the ones before it may. */
export const ROLES = ["viewer", "producer", "admin"] as const;
export type Role = (typeof ROLES)[number];
export const DEFAULT_REALM: string = "workd";

export interface Caller {
  readonly name: string;
  readonly role: Role;
}

/** Gives `caller` back, or throws `forbidden`. */
export function requireRole(caller: Caller, needed: Role): Caller {
  if (ROLES.indexOf(caller.role) >= ROLES.indexOf(needed)) return caller;
  throw new Problem(
    "forbidden",
    `this needs the role ${needed}, and ${quote(caller.name)} has the role ${caller.role}`,
  );
}

/** A producer may cancel what it can name. Any wider filter could reach other callers' work. */
export function roleToCancel({ id, tag, name, ...wider }: Record<string, unknown>): Role {
  // With no filter at all, the request is refused for that, whoever sends it.
  return (id ?? tag ?? name ?? null) === null && Object.keys(wider).length > 0 ? "admin" : "producer";
}
