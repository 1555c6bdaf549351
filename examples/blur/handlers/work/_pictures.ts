// Where a picture's files are, at each stage.
import { join, resolve } from "node:path";
import { Type } from "workd";

/** Names become paths, and anyone who may enqueue can choose one, so every worker's schema insists on this. */
export const NAME: RegExp = /^[a-z0-9][a-z0-9-]{0,63}$/;
export const Name = Type.String({ pattern: NAME.source });

export function folder(stage: "uploads" | "drafts" | "blurred", ...below: string[]): string {
  return join(resolve(process.env.PICTURES ?? "pictures"), stage, ...below);
}
