// An error, in words for the page.
import { messageOf, Problem, type ProblemCode } from "../../work/problem.ts";
import { sentence } from "./format.ts";

export interface Trouble {
  title: string;
  detail: string;
}

export function codeOf(error: unknown): ProblemCode | undefined {
  return error instanceof Problem ? error.code : undefined;
}

export function troubleOf(error: unknown): Trouble {
  const detail = sentence(messageOf(error));
  if (codeOf(error) !== "unavailable") return { title: "This could not be loaded", detail };
  // The client gives a cause only when no reply came at all.
  if (error instanceof Error && error.cause !== undefined) {
    return { title: "The daemon is not answering", detail: "No reply came. Check that workd is running and in reach." };
  }
  return { title: "The daemon cannot serve requests", detail };
}
