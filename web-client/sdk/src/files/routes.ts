import { type ErrorCode, OUT_OF_REACH, TenureError } from "../common/errors.js";
import { type Bytes, hashOf } from "./addresses.js";

/** `fetch` reports no progress, so an upload is given the time that a very slow link would need. */
const BASE_LIMIT_MS = 60_000;
const SLOWEST_BYTES_PER_MS = 4;

/** Other statuses, a proxy's among them, may pass and count as `unavailable`. */
const CODES: Record<number, ErrorCode> = {
  400: "bad_request",
  401: "unauthorized",
  403: "forbidden",
  404: "missing",
  413: "too_large",
};

/** The session's two routes for files. Each call fails only with a `TenureError`. */
export class FileRoutes {
  readonly #url: string;
  readonly #token: () => Promise<string | undefined>;

  constructor(socketUrl: string, token: () => Promise<string | undefined>) {
    this.#url = socketUrl.replace(/^ws/, "http").replace(/\/ws(\?.*)?$/, "/files");
    this.#token = token;
  }

  async upload(body: Bytes): Promise<void> {
    const limitMs = Math.ceil(BASE_LIMIT_MS + body.length / SLOWEST_BYTES_PER_MS);
    await this.#fetch(this.#url, { method: "POST", body, signal: AbortSignal.timeout(limitMs) });
  }

  download(address: string): Promise<Bytes> {
    return this.#fetch(`${this.#url}/${hashOf(address)}`, {});
  }

  async #fetch(url: string, request: RequestInit): Promise<Bytes> {
    try {
      const token = await this.#token();
      const headers = token ? { authorization: `Bearer ${token}` } : undefined;
      const response = await fetch(url, { ...request, headers });
      if (response.ok) return new Uint8Array(await response.arrayBuffer());
      const { message = `the server answered ${response.status}` } = await response
        .json()
        .catch(() => ({}));
      throw new TenureError(CODES[response.status] ?? "unavailable", String(message));
    } catch (cause) {
      throw cause instanceof TenureError
        ? cause
        : new TenureError("unavailable", OUT_OF_REACH, { cause });
    }
  }
}
