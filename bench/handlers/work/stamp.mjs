// The monotonic clock is the same in every process of a machine.
export default { run: ({ input }) => ({ ns: Number(process.hrtime.bigint() - BigInt(input.sentAt)) }) };
