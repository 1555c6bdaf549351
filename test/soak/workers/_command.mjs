import { json } from "node:stream/consumers";
import { act } from "./_act.mjs";

const { WORKD_ID: id, WORKD_RUN_ID, WORKD_ATTEMPT } = process.env;
const input = await json(process.stdin);
const { outcome, output } = await act({ id, runId: Number(WORKD_RUN_ID), attempt: Number(WORKD_ATTEMPT), input });
console.log(JSON.stringify(output));
process.exitCode = { success: 0, retry: 75, failure: 1 }[outcome];
