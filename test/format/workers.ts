// The workers that the stored data sets name. With HOLD set, as while a set is recorded, `hold` never ends.
export const WORKERS = {
  "handlers/work/echo.mjs": "export default { run: ({ input, changes }) => (changes.length ? { changes } : input) };",
  "handlers/work/hold.mjs": `export default {
    async run({ input, progress, log }) {
      log.info("holding");
      await progress({ percent: 50 });
      if (process.env.HOLD) await new Promise(() => {});
      return input;
    },
  };`,
  "handlers/work/flaky.mjs": `export default {
    run({ input }) {
      if (process.env.HOLD) throw Object.assign(new Error("not yet"), { stack: "Error: not yet" });
      return input;
    },
  };`,
};
