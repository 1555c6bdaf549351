// Routes that store new work.
import type { ProblemCode } from "../../../work/problem.ts";
import { ChainReceipt, Receipt } from "../../../work/replies.ts";
import { ChainRequest, WorkRequest } from "../../../work/request.ts";
import type { StoreOptions } from "../../service/enqueue.ts";
import type { ApiRoute, Call } from "../route.ts";

const PROBLEMS: ProblemCode[] = [
  "id_conflict",
  "kind_mismatch",
  "unknown_worker",
  "unknown_condition",
  "unknown_prerequisite",
  "invalid_input",
];

export const ENQUEUE_ROUTES: ApiRoute[] = [
  {
    operation: "enqueue",
    summary: "Enqueue work",
    method: "POST",
    path: "/v1/work",
    role: "producer",
    headers: ["Idempotency-Key"],
    body: WorkRequest,
    reply: Receipt,
    replyHeaders: ["Location"],
    statuses: { 201: "The work is stored", 200: "Nothing new was stored: a replay, or the policy keep or update" },
    problems: PROBLEMS,
    async handle(call) {
      const receipt = await call.service.enqueue(call.body, optionsOf(call));
      call.reply.header("location", `${call.basePath}/v1/work/${encodeURIComponent(receipt.id)}`);
      call.reply.code(receipt.created ? 201 : 200);
      return receipt;
    },
  },
  {
    operation: "enqueueChain",
    summary: "Enqueue a chain or a batch, whole or not at all",
    method: "POST",
    path: "/v1/chains",
    role: "producer",
    headers: ["Idempotency-Key"],
    body: ChainRequest,
    reply: ChainReceipt,
    statuses: { 201: "The chain is stored", 200: "Nothing new was stored: a replay, or the policy keep" },
    problems: PROBLEMS,
    async handle(call) {
      const receipt = await call.service.chain(call.body, optionsOf(call));
      call.reply.code(receipt.created ? 201 : 200);
      return receipt;
    },
  },
];

function optionsOf({ request, caller }: Call): StoreOptions {
  return { idempotencyKey: request.headers["idempotency-key"]?.toString(), caller: caller.name };
}
