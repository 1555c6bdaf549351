import { randomUUID } from "node:crypto";
import { mkdir, rename, writeFile } from "node:fs/promises";
import type { ChainReceipt, Client } from "workd/client";
import { folder } from "../work/_pictures.ts";

const SIGMAS = { soft: 2, medium: 6, strong: 16 };

/** Stores a picture and enqueues its chain, which replaces that of any earlier picture of the name. */
export async function submit(client: Client, name: string, picture: Uint8Array): Promise<ChainReceipt> {
  const partial = folder("uploads", `.${randomUUID()}`);
  await mkdir(folder("uploads"), { recursive: true });
  await writeFile(partial, picture);
  await rename(partial, folder("uploads", name));

  const tags = ["blur"];
  const variants = Object.entries(SIGMAS).map(([variant, sigma]) => ({
    worker: "blur",
    ref: variant,
    input: { name, variant, sigma },
    tags,
  }));
  return client
    .beginUniqueWork(`picture:${name}`, "replace", { worker: "cleanup", ref: "cleanup", input: { name }, tags })
    .next(variants)
    .next({ worker: "save", ref: "save", input: { name }, tags })
    .enqueue();
}
