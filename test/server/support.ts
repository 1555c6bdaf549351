// Clients that send exactly what a test says, where fetch would tidy it up.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { request } from "node:http";
import { connect } from "node:net";
import { pino } from "pino";
import { onTestFinished } from "vitest";
import { serveHttp, serveTcp } from "../../src/server/index.ts";

export function send(port, path, { body, ...options } = {}) {
  return new Promise((resolve, reject) => {
    const method = body === undefined ? "GET" : "POST";
    const outgoing = request({ host: "127.0.0.1", port, path, method, ...options }, async (reply) => {
      const text = Buffer.concat(await reply.toArray()).toString();
      const isJson = text && /json/.test(reply.headers["content-type"] ?? "");
      resolve({
        status: reply.statusCode,
        headers: reply.headers,
        challenges: reply.headersDistinct["www-authenticate"] ?? [],
        text,
        json: isJson ? JSON.parse(text) : undefined,
      });
    });
    // With a string, Node would write the headers in the body's encoding.
    outgoing.on("error", reject).end(body === undefined ? undefined : Buffer.from(body));
  });
}

/** A raw connection that gathers what it receives. */
export async function dial(port, options = {}) {
  const socket = connect({ port, host: "127.0.0.1", ...options });
  onTestFinished(() => socket.destroy());
  let received = "";
  socket.on("data", (chunk) => {
    received += chunk.toString("latin1");
  });
  const closed = new Promise((resolve) => socket.on("error", () => {}).on("close", () => resolve(received)));
  await once(socket, "connect");
  return { socket, closed, received: () => received };
}

/** Sends `bytes`, ends its own side, and gives all that came back. */
export async function talk(port, bytes) {
  const { socket, closed } = await dial(port);
  socket.end(bytes);
  return closed;
}

export function capturedLog(level = "info") {
  const entries = [];
  return { entries, log: pino({ level }, { write: (line) => entries.push(JSON.parse(line)) }) };
}

/** A server that lasts for one test. */
export async function http(handlers, options = {}) {
  const { log, entries } = capturedLog();
  const server = await serveHttp({ log, ...options }, handlers);
  onTestFinished(server.close);
  return { ...server, entries, send: (path, request) => send(server.port, path, request) };
}

export async function tcp(handler, options = {}) {
  const { log, entries } = capturedLog();
  const server = await serveTcp(handler, { log, ...options });
  onTestFinished(server.close);
  return { ...server, entries };
}

export function latch() {
  let open = () => {};
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

export function basic(text, encoding = "utf8") {
  return { authorization: `Basic ${Buffer.from(text, encoding).toString("base64")}` };
}

/** Answers a Digest challenge, sharing no code with the server. */
export function digest(challenge, { user, password, uri, method = "GET", count = 1, cnonce = "0a4f113b" }) {
  const [, realm, algorithm, nonce] = /realm="(.*?)".*algorithm=([\w-]+).*nonce="(.*?)"/.exec(challenge);
  const hash = (...parts) =>
    createHash(algorithm.startsWith("MD5") ? "md5" : "sha256")
      .update(parts.join(":"))
      .digest("hex");
  const nc = count.toString(16).padStart(8, "0");
  const secret = hash(user, realm, password);
  const key = algorithm.endsWith("-sess") ? hash(secret, nonce, cnonce) : secret;
  const response = hash(key, nonce, nc, cnonce, "auth", hash(method, uri));
  const quoted = Object.entries({ username: user, realm, nonce, uri, cnonce, response });
  const params = quoted.map(([name, value]) => `${name}="${value}"`).join(", ");
  return { authorization: `Digest ${params}, qop=auth, nc=${nc}, algorithm=${algorithm}` };
}

/** The output of a probe for an outside program. Without the program, the test is skipped, or in CI fails. */
export function need(context, name, command, ...args) {
  const { status, stdout } = spawnSync(command, args, { encoding: "utf8" });
  if (status !== 0 && process.env.CI) throw new Error(`${name} is not installed`);
  if (status !== 0) context.skip(`${name} is not installed`);
  return stdout.trim();
}
