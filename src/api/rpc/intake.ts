// Bounds the unfinished lines that a process holds: of all connections together, and of one that has not logged in.
import { type Codec, lines } from "../../server/tcp/codecs.ts";
import { Problem } from "../../work/problem.ts";
import { overloaded } from "../load.ts";
import { LOGIN_ADVICE } from "./login.ts";

const LEAST_SHARED = 64 * 2 ** 20;
/** A line of up to this size is taken however much is held. */
const SMALL_LINE = 16 * 1024;
const BEFORE_LOGIN = 16 * 1024;
const LF = 0x0a;

export interface Intake extends Codec<string> {
  /** The connection reads no more. */
  release(): void;
}

/** Gives the function that makes one connection's codec. It is told whether the connection's caller is known yet. */
export function intakes(maxLength: number): (isKnown: () => boolean) => Intake {
  const most = Math.max(LEAST_SHARED, 4 * maxLength);
  let shared = 0;
  return (isKnown) => {
    const codec = lines({ fatal: true, maxLength });
    let [held, anonymous] = [0, 0];
    const release = (): void => {
      [shared, held] = [shared - held, 0];
    };
    // Line by line, as each is dealt with before the next is decoded, and may be the login.
    function* decode(chunk: Buffer): Iterable<string> {
      for (let start = 0; start < chunk.length; ) {
        const piece = chunk.subarray(start, chunk.indexOf(LF, start) + 1 || chunk.length);
        start += piece.length;
        anonymous = isKnown() ? 0 : anonymous + piece.length;
        if (anonymous > BEFORE_LOGIN) {
          throw new Problem("unauthorized", `there was no login within ${BEFORE_LOGIN} bytes; ${LOGIN_ADVICE}`);
        }
        [shared, held] = [shared + piece.length, held + piece.length];
        if (held > SMALL_LINE && shared > most) throw overloaded("too many long lines");
        if (piece.at(-1) === LF) release();
        yield* codec.decode(piece);
      }
    }
    return { decode, encode: codec.encode, release };
  };
}
