// Users' handlers/http and handlers/tcp. A fault in one is the user's to mend, so it ends the start with its reason.
import { join } from "node:path";
import { LoadError } from "../../runner/load-error.ts";
import { importDefault, loadFolder } from "../../runner/modules.ts";
import type { HttpHandler } from "../../server/http/handler.ts";
import { handlersIn } from "../../server/options.ts";
import type { TcpHandler } from "../../server/tcp/handler.ts";
import { messageOf, type Warn } from "../../work/problem.ts";
import type { Config } from "../config/config.ts";
import { StartupError } from "../startup-error.ts";

export async function loadHandlers(config: Config, warn: Warn): Promise<{ http: HttpHandler[]; tcp: TcpHandler[] }> {
  if (config.role === "worker") return { http: [], tcp: [] };
  async function load<Handler extends HttpHandler | TcpHandler>(kind: Handler["kind"]): Promise<Handler[]> {
    const read = async (file: string): Promise<Handler[]> =>
      handlersIn<Handler>(await importDefault(file), kind, "the default export");
    return (await loadFolder(join(config.handlers, kind), { load: read, warn })).flat();
  }
  try {
    return { http: await load<HttpHandler>("http"), tcp: await load<TcpHandler>("tcp") };
  } catch (error) {
    throw new StartupError(messageOf(error));
  }
}

/** `start` makes the handlers' contexts, and opens their ports. */
export async function startingHandlers<Result>(start: () => Promise<Result>): Promise<Result> {
  try {
    return await start();
  } catch (error) {
    // A port that is taken has a better message of its own.
    if (error instanceof Error && "syscall" in error && (error.syscall === "listen" || error.syscall === "bind"))
      throw error;
    throw new StartupError(LoadError.of("a handler could not start", error).message);
  }
}
