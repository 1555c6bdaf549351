// Reads the parameters of a query, a watch or a mass cancellation, in which one value stands for a list of one.
import Type, { type Static, type TSchema } from "typebox";
import { isJsonObject } from "../../work/json.ts";
import { STATES } from "../../work/states.ts";
import { reader } from "../../work/validate.ts";
import { Closed, Label, Name } from "../../work/values.ts";

function anyOf<S extends TSchema>(item: S, description: string): Type.TOptional<Type.TArray<S>> {
  return Type.Optional(Type.Array(item, { minItems: 1, maxItems: 1000, description }));
}

const identity = {
  id: anyOf(Label, "Any of these ids"),
  tag: anyOf(Label, "Any of these tags"),
  name: anyOf(Label, "Any of these unique names"),
  chain: anyOf(Label, "Any of these chains"),
  worker: anyOf(Name, "Any of these workers"),
  queue: anyOf(Name, "Any of these queues"),
};
const filter = {
  ...identity,
  state: anyOf(Type.Enum([...STATES]), "Any of these states"),
  periodic: Type.Optional(Type.Boolean({ description: "Only periodic work, or only one-time work" })),
};
export const DataParam = Type.Optional(Type.Boolean({ description: "With false, inputs and outputs are left out" }));

export const WatchParams = Closed({ ...identity, data: DataParam });
export const CancelParams = Closed({
  ...filter,
  all: Type.Optional(Type.Boolean({ description: "Everything; it stands alone" })),
});
export const QueryParams = Closed({
  ...filter,
  limit: Type.Optional(Type.Integer({ minimum: 1, maximum: 1000, description: "100 by default" })),
  cursor: Type.Optional(Type.String({ pattern: "^[0-9a-z]{1,10}$", expected: "the `next` of an earlier page" })),
  data: DataParam,
});

export const readWatch = listReader(WatchParams);
export const readCancel = listReader(CancelParams);
export const readQuery = listReader(QueryParams);

function listReader<S extends TSchema>(schema: S): (params: unknown) => Static<S> {
  const read = reader(schema, "the filter");
  const listed = ([key, value]: [string, unknown]): [string, unknown] => [
    key,
    typeof value === "string" && Object.hasOwn(filter, key) && key !== "periodic" ? [value] : value,
  ];
  return (params = {}) => read(isJsonObject(params) ? Object.fromEntries(Object.entries(params).map(listed)) : params);
}
