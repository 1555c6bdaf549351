/** Past this, setTimeout fires at once. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

/** setTimeout for delays of any length. Returns the function that cancels it. */
export function after(ms: number, action: () => void): () => void {
  let timer: ReturnType<typeof setTimeout>;
  const wait = (left: number): void => {
    timer =
      left > LONGEST_TIMEOUT ? setTimeout(wait, LONGEST_TIMEOUT, left - LONGEST_TIMEOUT) : setTimeout(action, left);
  };
  wait(Math.max(0, ms));
  return () => clearTimeout(timer);
}
