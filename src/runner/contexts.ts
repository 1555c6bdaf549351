// What workers keep for as long as their process lives.

import type { Services } from "./define.ts";
import { LoadError } from "./load-error.ts";
import type { ContextMaker, Worker } from "./worker.ts";

/** Makes every context, in order. Resolves to the function that disposes of them, last first. */
export async function openContexts(
  workers: Worker[],
  { client, log }: Services,
  onSource?: (source: string) => void,
): Promise<() => Promise<void>> {
  const made = new Map<ContextMaker, unknown>();
  const distinct = (): unknown[] => [...new Set(made.values())];

  async function disposeAll(): Promise<void> {
    const contexts = distinct().reverse();
    made.clear();
    for (const context of contexts) {
      await dispose(context).catch((err) => log.error({ err }, "a worker's context failed to close"));
    }
  }

  for (const { context, declaration } of workers) {
    if (!context) continue;
    onSource?.(declaration.source);
    try {
      if (!made.has(context.make)) made.set(context.make, await context.make(distinct(), { client, log }));
      context.value = made.get(context.make);
    } catch (error) {
      await disposeAll();
      throw LoadError.of(`${declaration.source}: context`, error);
    }
  }
  return disposeAll;
}

async function dispose(context: unknown): Promise<void> {
  const disposable: Partial<AsyncDisposable & Disposable> = Object(context);
  await (disposable[Symbol.asyncDispose] ?? disposable[Symbol.dispose])?.call(context);
}
