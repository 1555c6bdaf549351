import { expect, test } from "vitest";
import { checkExposure } from "../../src/api/access/exposure.ts";
import { createToken, hashCredentials, hashToken } from "../../src/api/access/hashes.ts";
import { AuthSettings, checkAuthSettings } from "../../src/api/access/settings.ts";
import { reader } from "../../src/work/validate.ts";

const read = (value) => checkAuthSettings(reader(AuthSettings, "auth")(value, "auth"));
const ada = { name: "ada", password: "hunter2" };
const hashed = await hashCredentials("eve", "hunter2");

test("plain entries, hashed entries and none are settings", () => {
  expect(() => read("none")).not.toThrow();
  expect(() =>
    read({ users: [ada, hashed], tokens: [createToken("ci").entry, { name: "ci", token: "t", role: "ADMIN" }] }),
  ).not.toThrow();
});

test.each([
  ["off", 'auth must be "none", or'],
  [{}, "no users and no tokens"],
  [{ users: [{ name: "ada", pasword: "hunter2" }] }, 'did you mean "password"'],
  [{ users: [{ name: "ada", password: "" }] }, "auth.users[0].password must be a string that is not empty"],
  [{ users: [{ name: "ada" }] }, "needs either a password or"],
  [{ users: [{ ...hashed, password: "hunter2" }] }, "and not both"],
  [{ users: [{ name: "ada", passwordHash: "hunter2" }] }, "as `workd passwd` prints it"],
  [{ users: [{ ...ada, role: "root" }] }, "one of viewer, producer, admin"],
  [{ users: [ada, ada] }, 'auth.users[1] repeats the name "ada"'],
  [{ users: [hashed], realm: "jobs" }, 'made for the realm "workd"'],
  [{ tokens: [{ name: "a", token: "hunter2\n" }] }, "without spaces"],
  [{ tokens: [{ name: "a" }] }, "needs either a token or"],
  [
    {
      tokens: [
        { name: "a", token: "hunter2" },
        { name: "b", tokenHash: hashToken("hunter2") },
      ],
    },
    "same token as auth.tokens[0]",
  ],
  [{ users: [ada], throttle: { per: "soon" } }, "auth.throttle.per"],
])("a mistake is named, and no secret with it: %#", (settings, message) => {
  expect(() => read(settings)).toThrow(message);
  expect(() => read(settings)).not.toThrow("hunter2");
});

test("without auth, only loopback may be listened on", () => {
  for (const host of ["127.0.0.1", "127.8.8.8", "localhost", "::1", "0:0:0:0:0:0:0:1", "::ffff:127.0.0.1"]) {
    expect(() => checkExposure(undefined, host, "http.host"), host).not.toThrow();
  }
  for (const host of ["0.0.0.0", "::", "", "192.0.2.1", "127.0.0.1.example.com", "0"]) {
    expect(() => checkExposure(undefined, host, "tcp.host"), host).toThrow(/^tcp.host is .*"auth: none"/);
    for (const auth of ["none", { users: [ada] }]) expect(() => checkExposure(auth, host, "tcp.host")).not.toThrow();
  }
});
