/** Tests that take minutes, and the full sizes of some others, run only with LONG_TESTS=1. */
export const LONG = Boolean(process.env.LONG_TESTS);
