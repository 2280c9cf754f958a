// The W3C Web Locks API on a session's paths. It uses only the session's public methods, so it also
// works beside the server's /client.js.

import type { Lock } from "./common/types.js";
import type { Session } from "./session/session.js";

type WebLockMode = "exclusive" | "shared";

/** The options of `navigator.locks.request`. */
export interface WebLockOptions {
  mode?: WebLockMode;
  ifAvailable?: boolean;
  steal?: boolean;
  signal?: AbortSignal;
}

/** The standard's `Lock`, with the `fence` and the `signal` of a session's. */
export interface WebLock extends Pick<Lock, "fence" | "signal"> {
  readonly name: string;
  readonly mode: WebLockMode;
}

/** One holder or waiter in the answer to `query`. */
export interface WebLockInfo {
  name: string;
  mode: WebLockMode;
  clientId: string;
}

type Callback<T> = (lock: WebLock | null) => T;

/** The standard's `LockManager`. */
export interface WebLockManager {
  request<T>(name: string, callback: Callback<T>): Promise<Awaited<T>>;
  request<T>(name: string, options: WebLockOptions, callback: Callback<T>): Promise<Awaited<T>>;
  query(): Promise<{ held: WebLockInfo[]; pending: WebLockInfo[] }>;
}

const PATH_PREFIX = "/web-locks/";
/** Code points in one path: at five bytes each when escaped, well within the server's limit. */
const PATH_CHUNKS = /.{1,4000}/gsu;

function escaped(text: string): string {
  const code = (unit: string) => `%${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return text.replace(/[%/\p{Surrogate}]/gu, code);
}

/**
 * A short name is one path. A long name locks a path named by its hash, and is written out in
 * paths below that one for `query`. Two long names with one hash would only wait for each other.
 */
function targetsOf(name: string): string[] {
  const chunks = name.match(PATH_CHUNKS) ?? [];
  if (chunks.length < 2) return [`${PATH_PREFIX}=${escaped(name)}`];
  let hash = 0xcbf29ce484222325n;
  for (let at = 0; at < name.length; at++) {
    hash = BigInt.asUintN(64, (hash ^ BigInt(name.charCodeAt(at))) * 0x100000001b3n);
  }
  const folder = PATH_PREFIX + hash.toString(16);
  return [folder, ...chunks.map((chunk, index) => `${folder}/${index}=${escaped(chunk)}`)];
}

function nameOf(targets: readonly string[]): string {
  return targets
    .map((target) => /=(.*)/s.exec(target)?.[1] ?? "")
    .join("")
    .replace(/%(\w{4})/g, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
}

function checkRequest(name: string, options: WebLockOptions, callback: unknown): void {
  const { mode = "exclusive", ifAvailable, steal, signal } = options;
  if (typeof callback !== "function") throw new TypeError("a lock request needs a callback");
  if (mode !== "exclusive" && mode !== "shared") throw new TypeError(`there is no mode "${mode}"`);
  if (signal !== undefined && !(signal instanceof AbortSignal)) {
    throw new TypeError("`signal` must be an AbortSignal");
  }
  const problem =
    (name.startsWith("-") && 'names that start with "-" are reserved') ||
    (steal && ifAvailable && "`steal` cannot be used with `ifAvailable`") ||
    (steal && mode !== "exclusive" && "`steal` needs the exclusive mode") ||
    (signal && (steal || ifAvailable) && "`signal` cannot be used with `steal` or `ifAvailable`");
  if (problem) throw new DOMException(problem, "NotSupportedError");
}

/** Behaves as `navigator.locks` does, among all the clients of a session. */
export function lockManager(session: Session): WebLockManager {
  const label = `web-lock-${Math.random().toString(36).slice(2)}`;
  let requests = 0;

  async function request<T>(given: string, ...rest: unknown[]): Promise<Awaited<T>> {
    const name = `${given}`;
    const options = ((rest.length > 1 ? rest[0] : undefined) ?? {}) as WebLockOptions;
    const callback = rest[rest.length > 1 ? 1 : 0] as Callback<T>;
    checkRequest(name, options, callback);
    const { mode = "exclusive", ifAvailable, steal, signal } = options;
    let lock: Lock;
    try {
      lock = await session.lock(targetsOf(name), {
        mode: mode === "shared" ? "S" : "X",
        owner: `${label}-${++requests}`,
        wait: !ifAvailable && !steal,
        preempt: Boolean(steal),
        signal,
      });
    } catch (error) {
      if (ifAvailable && (error as { code?: unknown }).code === "locked")
        return await callback(null);
      throw error;
    }
    try {
      signal?.throwIfAborted();
      return await new Promise<T>((resolve, reject) => {
        const lost = () => reject(new DOMException(lock.signal.reason.message, "AbortError"));
        lock.signal.addEventListener("abort", lost);
        if (lock.signal.aborted) lost();
        const granted = { name, mode, fence: lock.fence, signal: lock.signal };
        Promise.resolve(callback(Object.freeze(granted))).then(resolve, reject);
      });
    } finally {
      await lock.release();
    }
  }

  async function query(): ReturnType<WebLockManager["query"]> {
    await session.sync();
    const held: WebLockInfo[] = [];
    const pending: WebLockInfo[] = [];
    for (const { targets, state, mode, client } of session.locks.all()) {
      if (!targets[0]?.startsWith(PATH_PREFIX)) continue;
      (state === "waiting" ? pending : held).push({
        name: nameOf(targets),
        mode: mode === "S" ? "shared" : "exclusive",
        clientId: client,
      });
    }
    return { held, pending };
  }

  return { request, query };
}
