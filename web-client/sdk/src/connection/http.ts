import { type ErrorCode, OUT_OF_REACH, TenureError } from "../common/errors.js";
import { isObject } from "../common/json.js";
import type { WireError } from "../wire.js";

/** For an answer that has no code, such as a proxy's. Any other status counts as `unavailable`. */
const CODES: Record<number, ErrorCode> = {
  400: "bad_request",
  401: "unauthorized",
  403: "forbidden",
  404: "missing",
  413: "too_large",
};

export interface HttpRequest extends Pick<RequestInit, "method" | "body" | "signal"> {
  /** Undefined values are left out. */
  query?: Record<string, string | number | boolean | undefined>;
  /** Sent in place of `body`. */
  json?: object;
}

/** The routes below `/v1/sessions/{s}`, called with the session's token. Each call fails only with a `TenureError`. */
export class SessionRoutes {
  readonly #url: string;
  readonly #token: () => Promise<string | undefined>;

  constructor(socketUrl: string, token: () => Promise<string | undefined>) {
    this.#url = socketUrl.replace(/^ws/, "http").replace(/\/ws(\?.*)?$/, "");
    this.#token = token;
  }

  /** `read` takes the body of a successful answer. */
  async call<T>(
    path: string,
    { query = {}, json, ...request }: HttpRequest,
    read: (response: Response) => Promise<T>,
  ): Promise<T> {
    try {
      const url = new URL(this.#url + path);
      for (const [key, value] of Object.entries(query)) {
        if (value !== undefined) url.searchParams.set(key, String(value));
      }
      const token = await this.#token();
      const headers = {
        ...(token && { authorization: `Bearer ${token}` }),
        ...(json && { "content-type": "application/json" }),
      };
      const body = json ? JSON.stringify(json) : request.body;
      const response = await fetch(url.href, { ...request, headers, body });
      if (response.ok) return await read(response);
      throw await refusalIn(response);
    } catch (cause) {
      throw cause instanceof TenureError
        ? cause
        : new TenureError("unavailable", OUT_OF_REACH, { cause });
    }
  }
}

async function refusalIn(response: Response): Promise<TenureError> {
  const body: unknown = await response.json().catch(() => undefined);
  const { code, message, blockers, target } = (isObject(body) ? body : {}) as Partial<WireError>;
  return new TenureError(
    typeof code === "string" ? code : (CODES[response.status] ?? "unavailable"),
    String(message ?? `the server answered ${response.status}`),
    { blockers, target },
  );
}
