// The configuration as people write it.
import Type, { type Static, type TObject, type TPartial, type TProperties } from "typebox";
import { AuthSettings } from "../../api/access/settings.ts";
import { HostConfig } from "../../host/settings.ts";
import { MAX_DEPTH } from "../../work/json.ts";
import { Closed, DurationValue, NAME_PATTERN, Name } from "../../work/values.ts";

/** Every key is optional, and an unknown one is refused. */
function Section<P extends TProperties>(properties: P): TPartial<TObject<P>> {
  return Type.Partial(Type.Object(properties), { additionalProperties: false });
}

const Text = Type.String({ minLength: 1, pattern: "^[^\\u0000]*$", expected: "a string that is not empty" });
const Switch = Type.Boolean({ expected: "true or false" });
const Count = Type.Integer({ minimum: 1, maximum: 1e9, expected: "a whole number from 1 to 1000000000" });
const Port = Type.Integer({ minimum: 1, maximum: 65_535, expected: "a port number from 1 to 65535" });
const Address = Type.String({
  pattern: "^([\\w.-]+|[\\da-fA-F.]*:[\\da-fA-F.]*:[\\w:.%-]*)$",
  expected: "an IP address or a host name, without a port",
});
const Size = Type.Unsafe<number | string>({
  type: ["integer", "string"],
  expected: 'a size: bytes, or text such as "16MiB"',
});
const Processes = Type.Unsafe<number | "auto">({
  type: ["integer", "string"],
  minimum: 1,
  maximum: 1024,
  pattern: "^auto$",
  expected: '"auto", or a whole number from 1 to 1024',
});
const Nodes = Type.Array(Text, { minItems: 1, commas: true });

const Redis = Section({
  url: Text,
  sentinel: Closed({ name: Text, nodes: Nodes, username: Type.Optional(Text), password: Type.Optional(Text) }),
  cluster: Closed({ nodes: Nodes }),
  namespace: Name,
  username: Text,
  password: Text,
  tls: Type.Unsafe<boolean | { ca?: string; cert?: string; key?: string; servername?: string }>({
    ...Section({ ca: Text, cert: Text, key: Text, servername: Text }),
    type: ["boolean", "object"],
    expected: "true, false, or an object with ca, cert, key or servername",
  }),
  allowEviction: Switch,
  fsync: Type.Enum(["always", "everysec", "no"]),
  download: Switch,
});

const Queue = Section({ concurrency: Count, rateLimit: Closed({ max: Count, per: DurationValue }) });

export const ConfigFile = Section({
  role: Type.Enum(["all", "api", "worker"]),
  http: Section({
    host: Address,
    port: Port,
    processes: Processes,
    basePath: Type.String({
      pattern: "^/?((?!\\.\\.?(/|$))[\\w.~-]+(/|$))*$",
      expected: 'a path such as "/jobs", of letters, digits, "_", ".", "~" and "-"',
    }),
    trustProxy: Type.Unsafe<boolean | string[]>({
      type: ["boolean", "array"],
      items: Text,
      commas: true,
      expected: "true, false, or a list of addresses and CIDR ranges",
    }),
    allowedHosts: Type.Array(
      Type.String({
        pattern: "^([\\w.-]+|\\[[\\da-fA-F:.]+\\])(:\\d+)?$",
        expected: 'a host such as "jobs.example.com"',
      }),
      { commas: true },
    ),
    allowedOrigins: Type.Array(Text, { commas: true }),
    maxPending: Count,
    maxConnections: Count,
  }),
  tcp: Section({ host: Address, port: Port }),
  redis: Redis,
  dataDir: Text,
  handlers: Text,
  log: Section({ level: Type.Enum(["trace", "debug", "info", "warn", "error", "fatal", "silent"]), requests: Switch }),
  workers: Section({
    processes: Processes,
    concurrency: Count,
    queues: Type.Unsafe<"all" | string[]>({
      type: ["string", "array"],
      pattern: "^all$",
      items: Name,
      commas: true,
      minItems: 1,
      expected: '"all", or a list of queue names that is not empty',
    }),
    lease: DurationValue,
    stopGrace: DurationValue,
    drain: DurationValue,
  }),
  queues: Type.Unsafe<Record<string, Static<typeof Queue>>>({
    type: "object",
    propertyNames: { pattern: NAME_PATTERN.source },
    additionalProperties: Queue,
    expected: 'an object whose keys are queue names: 1 to 64 letters, digits, "_", "." or "-"',
  }),
  retention: DurationValue,
  host: HostConfig,
  auth: AuthSettings,
  limits: Section({
    body: Size,
    data: Size,
    depth: Type.Integer({ minimum: 1, maximum: MAX_DEPTH, expected: `a whole number from 1 to ${MAX_DEPTH}` }),
    chain: Count,
    edges: Count,
    tags: Count,
    queues: Count,
    interruptions: Count,
  }),
});

export type ConfigFile = Static<typeof ConfigFile>;
