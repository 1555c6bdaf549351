import { basename, extname } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Warn } from "../work/problem.ts";
import { moduleWorker } from "./module-worker.ts";
import { importDefault, loadFolder } from "./modules.ts";
import type { Worker } from "./worker.ts";

const YAML_EXTENSIONS = [".yaml", ".yml"];

/** Every worker in `folder`, in name order, with no context made yet. Throws a LoadError. */
export function loadWorkers(folder: string, onFile?: (file: string) => void, warn: Warn = () => {}): Promise<Worker[]> {
  async function load(file: string): Promise<Worker> {
    onFile?.(file);
    const worker = await loadWorker(file);
    // A rejection that the file left unhandled surfaces now, and is not blamed on the next file.
    await nextTurn();
    return worker;
  }
  return loadFolder(folder, { extensions: YAML_EXTENSIONS, load, warn });
}

async function loadWorker(file: string): Promise<Worker> {
  const extension = extname(file);
  const name = basename(file, extension);
  if (!YAML_EXTENSIONS.includes(extension)) return moduleWorker(name, file, await importDefault(file));
  const { yamlWorker } = await import("./yaml-worker.ts");
  return yamlWorker(name, file);
}
