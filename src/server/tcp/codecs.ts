// Codecs cut a stream of bytes into messages. Each holds the unfinished message of one connection.
import { isAscii, isUtf8 } from "node:buffer";
import { checkCount, checkOption } from "../options.ts";

export interface Codec<In, Out = In> {
  /** The messages that `chunk` completes. Throwing closes the connection. */
  decode(chunk: Buffer): Iterable<In>;
  encode(message: Out): Buffer;
}

/** The peer sent what cannot be a message. */
export class CodecError extends Error {
  override readonly name: string = "CodecError";
  readonly code: "too_large" | "invalid_text";

  constructor(code: CodecError["code"], message: string) {
    super(message);
    this.code = code;
  }
}

export interface LinesOptions {
  encoding?: "utf8" | "utf-8" | "latin1" | "ascii";
  /** In bytes, without the line's end; 1 MiB by default. */
  maxLength?: number;
  /** Whether bytes that are not valid in the encoding close the connection, instead of reading as U+FFFD. */
  fatal?: boolean;
}

const MAX_LENGTH = 1024 * 1024;
const [LF, CR] = [0x0a, 0x0d];
const HEADER = 4;
const NO_BYTES = Buffer.alloc(0);

/** Lines that end in LF or CRLF. Replies end in LF. */
export function lines({ encoding = "utf8", maxLength = MAX_LENGTH, fatal = false }: LinesOptions = {}): Codec<string> {
  checkOption(/^(utf-?8|latin1|ascii)$/i.test(encoding), "lines: encoding", "utf8, latin1 or ascii", encoding);
  checkCount("lines: maxLength", maxLength, "bytes");
  const charset = encoding.toLowerCase();
  const held = new Remainder();

  function textOf(line: Buffer): string {
    if (charset === "latin1") return line.toString("latin1");
    if (fatal && !(charset === "ascii" ? isAscii(line) : isUtf8(line))) {
      throw new CodecError("invalid_text", `the line is not valid ${charset === "ascii" ? "ASCII" : "UTF-8"}`);
    }
    // Node's "ascii" drops the top bit, which would turn the byte 0x8a into a line feed inside a line.
    return charset === "ascii" ? line.toString("latin1").replace(/[\x80-\xff]/g, "\ufffd") : line.toString();
  }

  return {
    *decode(chunk: Buffer): Iterable<string> {
      for (let start = 0; start < chunk.length; ) {
        const end = chunk.indexOf(LF, start);
        const piece = chunk.subarray(start, end === -1 ? chunk.length : end);
        const length = held.length + piece.length - ((piece.at(-1) ?? held.last) === CR ? 1 : 0);
        if (length > maxLength) throw tooLarge("line", maxLength);
        if (end === -1) return held.add(piece);
        yield textOf(held.take(piece).subarray(0, length));
        start = end + 1;
      }
    },
    encode(line: string): Buffer {
      checkOption(typeof line === "string", "a line to send", "a string", line);
      return Buffer.from(`${line}\n`, encoding);
    },
  };
}

/** Messages that follow their length, which is four bytes, big-endian. A string is sent as UTF-8. */
export function lengthPrefixed({
  maxLength = MAX_LENGTH,
}: {
  maxLength?: number;
} = {}): Codec<Buffer, Uint8Array | string> {
  checkCount("lengthPrefixed: maxLength", maxLength, "bytes");
  const held = new Remainder();
  /** Undefined while the header is being read. */
  let length: number | undefined;
  return {
    *decode(chunk: Buffer): Iterable<Buffer> {
      for (let start = 0; ; ) {
        const end = start + (length ?? HEADER) - held.length;
        if (end > chunk.length) return held.add(chunk.subarray(start));
        const bytes = held.take(chunk.subarray(start, end));
        start = end;
        length = length === undefined ? bytes.readUInt32BE() : undefined;
        if (length === undefined) yield bytes;
        else if (length > maxLength) throw tooLarge("message", maxLength);
      }
    },
    encode(message: Uint8Array | string): Buffer {
      const bytes = typeof message === "string" ? Buffer.from(message) : message;
      checkOption(bytes instanceof Uint8Array, "a message to send", "a Buffer or a string", message);
      const frame = Buffer.allocUnsafe(HEADER + bytes.length);
      frame.writeUInt32BE(bytes.length);
      frame.set(bytes, HEADER);
      return frame;
    },
  };
}

function tooLarge(what: string, maxLength: number): CodecError {
  return new CodecError("too_large", `the ${what} is longer than the limit of ${maxLength} bytes`);
}

/** The start of a message. It grows by doubling, so a peer that sends a byte at a time costs linear time and space. */
class Remainder {
  length = 0;
  #bytes: Buffer = NO_BYTES;

  get last(): number | undefined {
    return this.#bytes[this.length - 1];
  }

  add(piece: Buffer): void {
    const length = this.length + piece.length;
    if (length > this.#bytes.length) this.#bytes = Buffer.concat([this.#bytes], Math.max(length, 2 * this.length));
    this.#bytes.set(piece, this.length);
    this.length = length;
  }

  /** The whole message that ends with `piece`. */
  take(piece: Buffer): Buffer {
    if (this.length === 0) return piece;
    this.add(piece);
    const whole = this.#bytes.subarray(0, this.length);
    this.#bytes = NO_BYTES;
    this.length = 0;
    return whole;
  }
}
