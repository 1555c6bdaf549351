/** A fault in the configuration or the surroundings that no restart can mend. The daemon prints it and exits 2. */
export class StartupError extends Error {
  override readonly name: string = "StartupError";
}
