import { basename, extname } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { LoadError } from "./load-error.ts";
import { moduleWorker } from "./module-worker.ts";
import { importDefault, listHandlers, MODULE_EXTENSIONS } from "./modules.ts";
import type { Worker } from "./worker.ts";

const YAML_EXTENSIONS = [".yaml", ".yml"];

/** Every worker in `folder`, in name order, with no context made yet. Throws a LoadError. */
export async function loadWorkers(folder: string, onFile?: (file: string) => void): Promise<Worker[]> {
  const workers: Worker[] = [];
  for (const file of listHandlers(folder, [...MODULE_EXTENSIONS, ...YAML_EXTENSIONS])) {
    onFile?.(file);
    try {
      workers.push(await loadWorker(file));
    } catch (error) {
      throw LoadError.of(file, error);
    }
    // A rejection that the file left unhandled surfaces now, and is not blamed on the next file.
    await nextTurn();
  }
  return workers;
}

async function loadWorker(file: string): Promise<Worker> {
  const extension = extname(file);
  const name = basename(file, extension);
  if (!YAML_EXTENSIONS.includes(extension)) return moduleWorker(name, file, await importDefault(file));
  const { yamlWorker } = await import("./yaml-worker.ts");
  return yamlWorker(name, file);
}
