import { SERVER } from "./address.js";
import { token } from "./token.js";

/** The server's own refusal. */
export class Refused extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly code?: string,
  ) {
    super(message);
  }
}

/** Calls a route below `v1/` with this tab's token. Throws unless it succeeds. */
export async function call(
  path: readonly (string | number)[],
  { query, ...init }: RequestInit & { query?: Record<string, string> | string[][] } = {},
): Promise<Response> {
  const url = new URL(`v1/${path.map(encodeURIComponent).join("/")}`, SERVER);
  url.search = new URLSearchParams(query).toString();
  const headers = new Headers(init.headers ?? { "content-type": "application/json" });
  const bearer = token.get();
  if (bearer && !/^[\x21-\x7e]+$/.test(bearer)) throw new Refused(401, "that is not a token");
  if (bearer) headers.set("authorization", `Bearer ${bearer}`);
  const response = await fetch(url, { ...init, headers, cache: "no-store" }).catch((error) => {
    throw init.signal?.aborted ? error : new Error("the server cannot be reached");
  });
  if (response.ok) return response;
  const body: { message?: string; code?: string } | null = await response.json().catch(() => null);
  const message = body?.message ?? `the server answered ${response.status}`;
  throw new Refused(response.status, message, body?.code);
}
