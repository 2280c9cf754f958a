import { type Deferred, deferred } from "../common/deferred.js";
import type { TenureError } from "../common/errors.js";
import type { Connection } from "../connection/state.js";
import { addressesIn, type Bytes } from "./addresses.js";
import type { FileRoutes } from "./routes.js";

/** While the socket is open, an upload that fails this often is not merely out of reach. */
const ATTEMPTS = 6;
const FIRST_RETRY_MS = 500;

export interface UploadCollaborators {
  routes: Pick<FileRoutes, "upload">;
  connection: Connection<"status">;
  onStored(address: string, bytes: Bytes): void;
  onRefused(address: string, error: TenureError): void;
}

/** The files that this client has and the server may lack. They go up one at a time, in order. */
export class Uploads {
  readonly #uses: UploadCollaborators;
  /** A refused file stays, so that the input that names it can be used again. */
  readonly #unstored = new Map<string, Bytes>();
  readonly #queue = new Map<string, Deferred<void>>();
  #isSending = false;
  #failures = 0;
  #retryTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(collaborators: UploadCollaborators) {
    this.#uses = collaborators;
  }

  /** Settles with each upload that is under way. */
  get outcomes(): Promise<void>[] {
    return [...this.#queue.values()].map(({ promise }) => promise);
  }

  bytesOf(address: string): Bytes | undefined {
    return this.#unstored.get(address);
  }

  /** The unstored files that are named anywhere in the items, which must never change. */
  namedIn(...items: object[]): Map<string, Bytes> {
    const addresses = this.#unstored.size > 0 ? items.flatMap(addressesIn) : [];
    const unstored = addresses.filter((address) => this.#unstored.has(address));
    return new Map(unstored.map((address) => [address, this.#unstored.get(address) as Bytes]));
  }

  /** Holds files without uploading them, until an edit names them. */
  keep(files: ReadonlyMap<string, Bytes>): void {
    for (const [address, bytes] of files) this.#unstored.set(address, bytes);
  }

  /** Resolves once the file is stored. The promise may be ignored. */
  start(address: string, bytes: Bytes): Promise<void> {
    const outcome = this.#queue.get(address) ?? deferred();
    this.#unstored.set(address, bytes);
    this.#queue.set(address, outcome);
    if (this.#retryTimer === undefined) this.#sendNext();
    return outcome.promise;
  }

  /** The client has come online. */
  resume(): void {
    this.#failures = 0;
    this.#sendNext();
  }

  close(error: TenureError): void {
    clearTimeout(this.#retryTimer);
    for (const outcome of this.#queue.values()) outcome.reject(error);
    this.#queue.clear();
  }

  async #sendNext(): Promise<void> {
    const { connection, routes, onStored, onRefused } = this.#uses;
    const [address, outcome] = this.#queue.entries().next().value ?? [];
    clearTimeout(this.#retryTimer);
    this.#retryTimer = undefined;
    if (!address || !outcome || this.#isSending || connection.status !== "online") return;
    const bytes = this.#unstored.get(address) as Bytes;
    this.#isSending = true;
    const error = await routes.upload(bytes).catch((error: TenureError) => error);
    this.#isSending = false;
    if (!this.#queue.has(address)) return;
    if (error && this.#scheduleRetry(error)) return;
    this.#failures = 0;
    this.#queue.delete(address);
    if (error) {
      outcome.reject(error);
      onRefused(address, error);
    } else {
      this.#unstored.delete(address);
      outcome.resolve();
      onStored(address, bytes);
    }
    this.#sendNext();
  }

  /** Returns whether the upload will be tried again. An expired token takes the socket with it. */
  #scheduleRetry({ code }: TenureError): boolean {
    if (code !== "unavailable" && code !== "unauthorized") return false;
    if (this.#uses.connection.status !== "online") return true;
    if (++this.#failures >= ATTEMPTS) return false;
    const delayMs = FIRST_RETRY_MS * 2 ** (this.#failures - 1);
    this.#retryTimer = setTimeout(() => this.#sendNext(), delayMs);
    return true;
  }
}
