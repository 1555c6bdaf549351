// Loads what Node cannot: TypeScript, JSX, and imports with no extension or through a tsconfig's `paths`. jiti does
// that, but knows only one kind of decorator and no project's settings, so files that need those go through SWC first.
import { createHash } from "node:crypto";
import { createRequire } from "node:module";
import { homedir } from "node:os";
import { join } from "node:path";
import { getTsconfig, type TsConfigJson } from "get-tsconfig";
import { createJiti, type Jiti, type TransformOptions } from "jiti";

type Settings = TsConfigJson.CompilerOptions;

/** An "@" that may start a decorator. One in a string costs only time. Lines of comments start with "*" or "/". */
const DECORATOR = /^(?!\s*[*/])(.*[\s(,{;])?@[\w$(]/m;

/** The nearest tsconfig.json at or above `folder` holds for the files that are loaded, and for all that they import. */
export function startTransformer(folder: string, virtualModules: Record<string, unknown>): Jiti {
  const project = readProject(folder);
  const settings = project?.config.compilerOptions ?? {};
  const plain = createJiti(import.meta.url, { fsCache: false });
  return createJiti(import.meta.url, {
    virtualModules,
    tsconfigPaths: project?.path ?? false,
    extensions: [...(plain.options.extensions ?? []), ".tsx", ".jsx"],
    fsCache: cacheFolder(settings),
    transform: (file) => {
      const { source, filename = "" } = file;
      const needsSwc =
        /\.[jt]sx$/.test(filename) || (/\bclass\b/.test(source) && (DECORATOR.test(source) || assignsFields(settings)));
      const options = needsSwc ? { ...file, source: compile(file, settings), ts: false } : file;
      return plain.options.transform?.(options) ?? { code: source };
    },
  });
}

/** A tsconfig may extend a package that is installed only for development, and most workers need nothing of it. */
function readProject(folder: string): ReturnType<typeof getTsconfig> {
  try {
    return getTsconfig(folder);
  } catch (error) {
    process.emitWarning(
      `the tsconfig.json above ${folder} is not followed: ${error instanceof Error ? error.message : error}`,
    );
    return null;
  }
}

/** Whether a field that is only declared leaves the object alone, as before ES2022. */
function assignsFields({ useDefineForClassFields, target = "esnext" }: Settings): boolean {
  return !(useDefineForClassFields ?? !/^es(\d|201\d|202[01])$/i.test(target));
}

function compile({ source, filename = "" }: TransformOptions, settings: Settings): string {
  const { transformSync }: typeof import("@swc/core") = createRequire(import.meta.url)("@swc/core");
  const { experimentalDecorators = false, emitDecoratorMetadata = false, jsx, jsxImportSource } = settings;
  return transformSync(source, {
    filename,
    swcrc: false,
    isModule: "unknown",
    jsc: {
      target: "es2022",
      parser: { syntax: "typescript", tsx: filename.endsWith("x"), decorators: true },
      keepClassNames: true,
      transform: {
        ...(experimentalDecorators
          ? { legacyDecorator: true, decoratorMetadata: emitDecoratorMetadata }
          : { decoratorVersion: "2023-11" }),
        useDefineForClassFields: !assignsFields(settings),
        react:
          jsx === "react"
            ? { runtime: "classic", pragma: settings.jsxFactory, pragmaFrag: settings.jsxFragmentFactory }
            : { runtime: "automatic", importSource: jsxImportSource },
      },
    },
  }).code;
}

/** jiti's own choice may be /tmp/jiti, where any user can plant code. It does without a folder that it cannot write. */
function cacheFolder(settings: Settings): string | false {
  const digest = createHash("sha256").update(JSON.stringify(settings)).digest("hex").slice(0, 12);
  try {
    return join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "workd", "modules", digest);
  } catch {
    // A user with no home, as in some containers.
    return false;
  }
}
