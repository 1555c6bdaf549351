// Users' handlers/http and handlers/tcp. A fault in one is the user's to mend, so it ends the start with its reason.
import { join } from "node:path";
import { LoadError } from "../../runner/load-error.ts";
import { loadModules } from "../../runner/modules.ts";
import type { HttpHandler } from "../../server/http/handler.ts";
import { handlersIn } from "../../server/options.ts";
import type { TcpHandler } from "../../server/tcp/handler.ts";
import { messageOf } from "../../work/problem.ts";
import type { Config } from "../config/config.ts";
import { StartupError } from "../startup-error.ts";

export async function loadHandlers({
  role,
  handlers: folder,
}: Config): Promise<{ http: HttpHandler[]; tcp: TcpHandler[] }> {
  if (role === "worker") return { http: [], tcp: [] };
  const load = async <Handler extends HttpHandler | TcpHandler>(kind: Handler["kind"]): Promise<Handler[]> =>
    (await loadModules(join(folder, kind))).flatMap(({ file, exported }) =>
      handlersIn<Handler>(exported, kind, `${file}: the default export`),
    );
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
