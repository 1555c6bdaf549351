import { defineWorker, Type } from "workd";

/** Waits for `ms` milliseconds, and reports how far it has come. */
export default defineWorker({
  input: Type.Object({ ms: Type.Number({ minimum: 0 }) }),
  async run({ input: { ms }, scope, progress }) {
    const step = Math.min(Math.max(ms / 20, 50), 1000);
    const end = performance.now() + ms;
    for (let left = ms; left > 0; left = end - performance.now()) {
      await progress({ percent: Math.floor(100 * (1 - left / ms)) });
      await scope.delay(Math.min(step, Math.max(0, end - performance.now())));
    }
    return { slept: ms };
  },
});
