// Tokens for a server that was started with `--secret SECRET`.

import { createHmac } from "node:crypto";

export const SECRET = "a secret of thirty-two bytes or more";

/** A token for every session, which expires in at least `seconds`. */
export function signToken(sub: string, seconds: number, role = "editor"): string {
  const encode = (part: object) => Buffer.from(JSON.stringify(part)).toString("base64url");
  const claims = { sub, exp: Math.ceil(Date.now() / 1000) + seconds, role, sessions: ["*"] };
  const body = `${encode({ alg: "HS256", typ: "JWT" })}.${encode(claims)}`;
  return `${body}.${createHmac("sha256", SECRET).update(body).digest("base64url")}`;
}
