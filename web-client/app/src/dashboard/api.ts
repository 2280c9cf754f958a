import { SERVER } from "../shell/address.js";
import { token } from "../shell/token.js";

/** The server's own refusal. */
export class Refused extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** Calls a route below `v1/` with this tab's token. Throws unless it succeeds. */
export async function call(
  path: readonly (string | number)[],
  init: RequestInit = {},
): Promise<Response> {
  const url = new URL(`v1/${path.map(encodeURIComponent).join("/")}`, SERVER);
  const headers = new Headers({ "content-type": "application/json" });
  const bearer = token.get();
  if (bearer && !/^[\x21-\x7e]+$/.test(bearer)) throw new Refused(401, "that is not a token");
  if (bearer) headers.set("authorization", `Bearer ${bearer}`);
  const response = await fetch(url, { ...init, headers, cache: "no-store" });
  if (response.ok) return response;
  const body: { message?: string } | null = await response.json().catch(() => null);
  throw new Refused(response.status, body?.message ?? `the server answered ${response.status}`);
}
