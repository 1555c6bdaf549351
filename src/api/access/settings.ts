// The `auth` key of the configuration.
import Type, { type Static } from "typebox";
import { invalid, quote } from "../../work/problem.ts";
import { parseDuration, SECOND } from "../../work/time.ts";
import { Closed, DurationValue, Label } from "../../work/values.ts";
import { hashToken } from "./hashes.ts";
import { DEFAULT_REALM, ROLES } from "./roles.ts";

const RoleValue = Type.Enum(ROLES);
const Realm = Type.String({ pattern: "^[ -~]{1,256}$", expected: "1 to 256 printable ASCII characters" });

function hashed(pattern: string): Type.TString {
  return Type.String({ pattern, expected: "a hash as `workd passwd` prints it" });
}

const User = Closed({
  name: Type.String({
    pattern: "^[^:\\u0000-\\u001f\\u007f-\\u009f]{1,256}$",
    expected: "1 to 256 characters, without a colon or control characters",
  }),
  role: Type.Optional(RoleValue),
  password: Type.Optional(Type.String({ minLength: 1, expected: "a string that is not empty" })),
  passwordHash: Type.Optional(hashed("^scrypt:1[0-7]:[\\w-]{22}:[\\w-]{43}$")),
  digest: Type.Optional(Closed({ realm: Realm, sha256: hashed("^[0-9a-f]{64}$"), md5: hashed("^[0-9a-f]{32}$") })),
});

const Token = Closed({
  name: Label,
  role: Type.Optional(RoleValue),
  token: Type.Optional(Type.String({ pattern: "^[!-~]+$", expected: "printable ASCII without spaces, and not empty" })),
  tokenHash: Type.Optional(hashed("^sha256:[0-9a-f]{64}$")),
});

const Accounts = Closed({
  users: Type.Optional(Type.Array(User)),
  tokens: Type.Optional(Type.Array(Token)),
  realm: Type.Optional(Realm),
  digest: Type.Optional(
    Closed({
      algorithms: Type.Optional(
        Type.Array(Type.Enum(["SHA-256", "SHA-256-sess", "MD5", "MD5-sess"]), { uniqueItems: true }),
      ),
      nonceLifetime: Type.Optional(DurationValue),
    }),
  ),
  throttle: Type.Optional(
    Closed({ failures: Type.Optional(Type.Integer({ minimum: 1 })), per: Type.Optional(DurationValue) }),
  ),
});

export type UserSettings = Static<typeof User>;
export type TokenSettings = Static<typeof Token>;
export type AccountSettings = Static<typeof Accounts>;
export type AuthSettings = AccountSettings | "none";

/** One schema for both forms, since a failed union could not name the field at fault. */
export const AuthSettings = Type.Unsafe<AuthSettings>({
  ...Accounts,
  type: ["object", "string"],
  pattern: "^none$",
  expected: '"none", or an object with users or tokens',
});

/** The rules that the schema cannot state. Throws `invalid_request`, and never quotes a secret. */
export function checkAuthSettings(auth: AuthSettings | undefined): void {
  if (auth === undefined || auth === "none") return;
  const { users = [], tokens = [], realm = DEFAULT_REALM } = auth;
  if (users.length + tokens.length === 0) {
    throw invalid('auth has no users and no tokens, so nobody could log in; add one, or say "auth: none"');
  }
  for (const [at, user] of users.entries()) {
    const path = `auth.users[${at}]`;
    if ((user.password === undefined) === (user.passwordHash === undefined && user.digest === undefined)) {
      throw invalid(`${path} needs either a password or the hashes that \`workd passwd\` prints, and not both`);
    }
    if (user.digest && user.digest.realm !== realm) {
      throw invalid(
        `${path}.digest was made for the realm ${quote(user.digest.realm)}, but auth.realm is ${quote(realm)}; run \`workd passwd\` again`,
      );
    }
    if (users.findIndex(({ name }) => name.normalize() === user.name.normalize()) < at) {
      throw invalid(`${path} repeats the name ${quote(user.name)}`);
    }
  }
  const hashes: string[] = [];
  for (const [at, { token, tokenHash }] of tokens.entries()) {
    if ((token === undefined) === (tokenHash === undefined)) {
      throw invalid(`auth.tokens[${at}] needs either a token or a tokenHash, and not both`);
    }
    const hash = tokenHash ?? hashToken(token ?? "");
    hashes.push(hash);
    const first = hashes.indexOf(hash);
    if (first < at) throw invalid(`auth.tokens[${at}] has the same token as auth.tokens[${first}]`);
  }
  parseDuration(auth.digest?.nonceLifetime ?? SECOND, "auth.digest.nonceLifetime", SECOND);
  parseDuration(auth.throttle?.per ?? SECOND, "auth.throttle.per", SECOND);
}
