import { type ErrorCode, TenureError } from "../common/errors.js";
import type { HttpRequest, SessionRoutes } from "../connection/http.js";
import { type Bytes, hashOf } from "./addresses.js";

/** `fetch` reports no progress, so an upload is given the time that a very slow link would need. */
const BASE_LIMIT_MS = 60_000;
const SLOWEST_BYTES_PER_MS = 4;

/** Any other refusal may pass, and counts as `unavailable`. */
const LASTING: ErrorCode[] = ["bad_request", "unauthorized", "forbidden", "missing", "too_large"];

/** The session's two routes for files. Each call fails only with a `TenureError`. */
export class FileRoutes {
  readonly #routes: SessionRoutes;

  constructor(routes: SessionRoutes) {
    this.#routes = routes;
  }

  async upload(body: Bytes): Promise<void> {
    const limitMs = Math.ceil(BASE_LIMIT_MS + body.length / SLOWEST_BYTES_PER_MS);
    await this.#fetch("/files", { method: "POST", body, signal: AbortSignal.timeout(limitMs) });
  }

  download(address: string): Promise<Bytes> {
    return this.#fetch(`/files/${hashOf(address)}`, {});
  }

  #fetch(path: string, request: HttpRequest): Promise<Bytes> {
    return this.#routes
      .call(path, request, async (response) => new Uint8Array(await response.arrayBuffer()))
      .catch((error: TenureError) => {
        const isKept = error.code === "unavailable" || LASTING.includes(error.code);
        throw isKept ? error : new TenureError("unavailable", error.message);
      });
  }
}
