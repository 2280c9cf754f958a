// Tokens for a server that was started with `--secret SECRET`.

import { createHmac } from "node:crypto";

export const SECRET = "a secret of thirty-two bytes or more";

/** The part of a token that its signature covers. */
export function unsignedToken(header: object, claims: object): string {
  const encode = (part: object) => Buffer.from(JSON.stringify(part)).toString("base64url");
  return `${encode({ typ: "JWT", ...header })}.${encode(claims)}`;
}

export function signClaims(claims: object): string {
  const body = unsignedToken({ alg: "HS256" }, claims);
  return `${body}.${createHmac("sha256", SECRET).update(body).digest("base64url")}`;
}

/**
 * A token for every session, which expires in at least `seconds`. `role` is `viewer`, `commenter`,
 * `editor` or `admin`, and `more` has further claims, such as `{ history: false }`.
 */
export function signToken(sub: string, seconds: number, role = "editor", more = {}): string {
  const exp = Math.ceil(Date.now() / 1000) + seconds;
  return signClaims({ sub, exp, role, sessions: ["*"], ...more });
}
