import { check, type TenureError } from "../common/errors.js";
import { checkLimit } from "../common/validate.js";
import type { Connection } from "../connection/state.js";
import { addressesIn, addressOf, type Bytes, blobOf, hashOf } from "./addresses.js";
import type { FileRoutes } from "./routes.js";
import { Uploads } from "./uploads.js";

/** How much of the stored files is kept in memory. */
const CACHE_BYTES = 64 << 20;

export interface FileCollaborators {
  routes: FileRoutes;
  connection: Connection<"status" | "fatalError" | "limits" | "self">;
  /** The visible document's. */
  nodes(): object[];
  /** The operations of each edit that the server has not confirmed. */
  pendingOps(): object[];
  /** An upload has ended, with an `error` if the file was not stored. */
  onUploadEnded(address: string, error?: TenureError): void;
}

/** The session's files: takes in new ones, and gives any from this device or from the server. */
export class Files {
  readonly uploads: Uploads;
  readonly #uses: FileCollaborators;
  /** Files that the server has, the least recently used first. */
  readonly #cache = new Map<string, Blob>();
  readonly #downloads = new Map<string, Promise<Blob>>();
  #cachedBytes = 0;

  constructor(collaborators: FileCollaborators) {
    const { onUploadEnded } = collaborators;
    this.#uses = collaborators;
    this.uploads = new Uploads({
      ...collaborators,
      onRefused: onUploadEnded,
      onStored: (address, bytes) => {
        this.#remember(address, blobOf(bytes));
        onUploadEnded(address);
      },
    });
  }

  /** `stored` may be ignored. */
  async add(blob: Blob): Promise<{ address: string; stored: Promise<void> }> {
    const { connection } = this.#uses;
    check(typeof blob?.arrayBuffer === "function", "a file must be given as a Blob");
    check(connection.self.role !== "viewer", "a viewer cannot add files", "forbidden");
    checkLimit("bytes in a file", blob.size, connection.limits.file_bytes ?? Infinity);
    // A copy, since a `File` can no longer be read once it has changed on disk.
    const bytes = new Uint8Array(await blob.arrayBuffer());
    const address = await addressOf(bytes);
    if (connection.fatalError) throw connection.fatalError;
    const isStored = this.#cache.has(address);
    return { address, stored: isStored ? Promise.resolve() : this.uploads.start(address, bytes) };
  }

  async get(address: string): Promise<Blob> {
    check(hashOf(address), "a file's address is `tenure-file:` and 64 hex digits");
    const unstored = this.uploads.bytesOf(address);
    if (unstored) return blobOf(unstored);
    const blob = this.#cache.get(address) ?? (await this.#download(address));
    this.#remember(address, blob);
    return blob;
  }

  /**
   * Erasing removes the files that the document does not name. So a cached one is uploaded again if a
   * pending edit names it, and is otherwise held until an edit does, as an undo may.
   */
  doubtStored(): void {
    const { connection, nodes, pendingOps } = this.#uses;
    if (this.#cache.size === 0 || connection.self.role === "viewer") return;
    const awaited = new Set(pendingOps().flatMap(addressesIn));
    const shown = new Set(nodes().flatMap(addressesIn));
    for (const [address, blob] of this.#cache) {
      if (shown.has(address) && !awaited.has(address)) continue;
      this.#cache.delete(address);
      this.#cachedBytes -= blob.size;
      blob.arrayBuffer().then((buffer) => {
        const bytes = new Uint8Array(buffer);
        // An edit may have named the file while its bytes were being read.
        const isNamed = (node: object) => addressesIn(node).includes(address);
        if (awaited.has(address) || nodes().some(isNamed)) this.uploads.start(address, bytes);
        else this.uploads.keep(new Map([[address, bytes]]));
      });
    }
  }

  #download(address: string): Promise<Blob> {
    const fetchBlob = (): Promise<Blob> =>
      this.#uses.routes
        .download(address)
        .then((bytes: Bytes) => blobOf(bytes))
        .finally(() => this.#downloads.delete(address));
    const download = this.#downloads.get(address) ?? fetchBlob();
    this.#downloads.set(address, download);
    return download;
  }

  #remember(address: string, blob: Blob): void {
    if (!this.#cache.delete(address)) this.#cachedBytes += blob.size;
    this.#cache.set(address, blob);
    for (const [oldest, { size }] of this.#cache) {
      if (this.#cachedBytes <= CACHE_BYTES) break;
      this.#cache.delete(oldest);
      this.#cachedBytes -= size;
    }
  }
}
