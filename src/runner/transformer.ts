// Loads what Node cannot: TypeScript, JSX, and imports with no extension or through a tsconfig's `paths`. jiti does
// that, but knows only one kind of decorator and no project's settings, so files that need those go through SWC first.
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { createJiti, type Jiti, type TransformOptions } from "jiti";
import { readProject, type Settings } from "./tsconfig.ts";

/** A line that is only a comment, or part of one. */
const COMMENT = /^\s*(\/[/*]|\*).*/gm;
/** An "@" that may start a decorator. One in a string costs only time. */
const DECORATOR = /(^|[\s(,{;])@[\w$(]/;
/** Only the experimental kind can stand before a parameter. */
const PARAMETER_DECORATOR = /[(,]\s*@[\w$]/;

/** The nearest tsconfig.json at or above `folder` holds for the files that are loaded, and for all that they import. */
export function startTransformer(folder: string, virtualModules: Record<string, unknown>): Jiti {
  const project = readProject(folder);
  const plain = createJiti(import.meta.url, { fsCache: false });
  return createJiti(import.meta.url, {
    virtualModules,
    tsconfigPaths: project?.path ?? false,
    alias: project?.alias,
    extensions: [...(plain.options.extensions ?? []), ".tsx", ".jsx"],
    fsCache: cacheFolder(project?.settings),
    transform: (file) => plain.options.transform?.(prepare(file, project?.settings)) ?? { code: file.source },
  });
}

function prepare(file: TransformOptions, settings: Settings | undefined): TransformOptions {
  const { filename = "" } = file;
  // TypeScript has "./a.js" stand for a.tsx, and jiti only for a.ts.
  const source = file.source.replace(
    /(?<=(?:\bfrom|\bimport\(?)\s*["'])(\.[^"'\n]*)\.jsx?(?=["'])/g,
    (written, stem) => (existsSync(join(dirname(filename), `${stem}.tsx`)) ? `${stem}.tsx` : written),
  );
  const code = source.replace(COMMENT, "");
  const hasClass = /\bclass\b[^;]*\{/.test(code);
  const isDecorated = hasClass && DECORATOR.test(code);
  const hasFieldRules = hasClass && (/\baccessor\s+[#\w]/.test(code) || assignsFields(settings ?? {}));
  if (!(isDecorated || hasFieldRules || /\.[jt]sx$/.test(filename))) return { ...file, source };
  const isExperimental = PARAMETER_DECORATOR.test(code);
  if (isDecorated && !settings && !isExperimental) {
    process.emitWarning(
      `${filename}: its decorators are read as standard ones; for the older kind, add a tsconfig.json with experimentalDecorators`,
    );
  }
  const guessed = { experimentalDecorators: isExperimental, emitDecoratorMetadata: isExperimental };
  return { ...file, source: compile({ ...file, source }, settings ?? guessed), ts: false };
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
function cacheFolder(settings: Settings | undefined): string | false {
  const digest = createHash("sha256")
    .update(JSON.stringify(settings ?? null))
    .digest("hex")
    .slice(0, 12);
  try {
    return join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "workd", "modules", digest);
  } catch {
    // A user with no home, as in some containers.
    return false;
  }
}
