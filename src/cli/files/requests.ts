// What a file for `workd enqueue --file` holds, checked as far as that takes no daemon.
import { graphOf } from "../../work/chain.ts";
import { isJsonObject } from "../../work/json.ts";
import { invalid, messageOf } from "../../work/problem.ts";
import { ChainRequest, WorkRequest } from "../../work/request.ts";
import { reader } from "../../work/validate.ts";
import { type Document, located, type Path, pathIn } from "./document.ts";
import { nameOf, readDocuments } from "./read.ts";

/** One request of a list. */
export interface Entry {
  request: WorkRequest;
  /** Its place in the list, from 0. */
  index: number;
  /** As `jobs.jsonl:7`. */
  placeOf(path?: Path): string;
}

/** Gives a refusal its file and line. */
type Locate = (error: unknown) => unknown;

export type Contents = { hasPeriodic: boolean } & (
  | { kind: "request"; request: WorkRequest; locate: Locate }
  | { kind: "chain"; chain: ChainRequest; locate: Locate }
  | { kind: "list"; entries: Entry[] }
);

const readRequest = reader(WorkRequest, "a request");
const readChain = reader(ChainRequest, "the chain");

export async function readRequests(file: string): Promise<Contents> {
  const documents = await readDocuments(file);
  const [{ value, lineOf }] = documents;
  // A file of lines is a list however few they are, so that what is printed for it does not depend on their number.
  const isLines = /\.(jsonl|ndjson)$/i.test(file) && !isChain(value);
  if (documents.length > 1 || Array.isArray(value) || isLines) {
    const entries = documents.flatMap(itemsOf).map((item, index) => entryOf(item, index, nameOf(file)));
    return { kind: "list", entries, hasPeriodic: entries.some(({ request }) => request.periodic) };
  }

  const locate: Locate = (error) => located(error, `${nameOf(file)}:${lineOf(pathIn(messageOf(error)))}`);
  try {
    if (!isChain(value)) {
      const request = readRequest(value);
      return { kind: "request", request, hasPeriodic: request.periodic !== undefined, locate };
    }
    const { members } = graphOf(value, { chain: Infinity, edges: 1_000_000 }, () => crypto.randomUUID());
    return {
      kind: "chain",
      chain: readChain(value),
      hasPeriodic: members.some(({ request }) => request.periodic),
      locate,
    };
  } catch (error) {
    throw locate(error);
  }
}

function isChain(value: unknown): boolean {
  return isJsonObject(value) && !("worker" in value) && [value.work, value.steps].some(Array.isArray);
}

function itemsOf(document: Document): Document[] {
  if (!Array.isArray(document.value)) return [document];
  return document.value.map((value, at) => ({ value, lineOf: (path) => document.lineOf([at, ...path]) }));
}

function entryOf({ value, lineOf }: Document, index: number, file: string): Entry {
  const placeOf = (path: Path = []): string => `${file}:${lineOf(path)}`;
  try {
    if (isChain(value)) throw invalid("a chain cannot be part of a list; give it a file of its own");
    if (isJsonObject(value) && "ref" in value) {
      throw invalid('ref is for the members of a chain; put the list under "work" to make it one');
    }
    return { request: readRequest(value), index, placeOf };
  } catch (error) {
    throw located(error, placeOf(pathIn(messageOf(error))));
  }
}

/** A refusal of one entry, with its file and line. */
export function refusalOf(entry: Entry, error: unknown): unknown {
  return located(error, entry.placeOf(pathIn(messageOf(error))));
}
