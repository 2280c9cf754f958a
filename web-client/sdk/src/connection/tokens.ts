import { setAlarm } from "../common/alarm.js";
import { elapsedMs } from "../common/clock.js";
import { type Deferred, deferred } from "../common/deferred.js";
import { check, TenureError } from "../common/errors.js";
import type { ConnectOptions } from "../common/types.js";
import type { Done, Role } from "../wire.js";

const RETRY_MS = 1000;
/** How long before a token runs out the application is warned. */
const WARNING_MS = 300_000;

export type TokenSource = NonNullable<ConnectOptions["token"]>;

export interface TokenPayload {
  sub?: string;
  name?: string;
  exp?: number;
  role?: Role;
  priority?: number;
}

/** Reads a JWT without verifying it. Anything else has an empty payload. */
export function payloadOf(token: string | undefined): TokenPayload {
  try {
    const base64 = (token?.split(".")[1] ?? "").replaceAll("-", "+").replaceAll("_", "/");
    const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
    return { ...JSON.parse(new TextDecoder().decode(bytes)) };
  } catch {
    return {};
  }
}

export async function fetchToken(source: TokenSource | undefined): Promise<string | undefined> {
  return typeof source === "function" ? source() : source;
}

export interface TokenHandler {
  /** Presents a token on the open socket. Fails with `unavailable` if there is none. */
  authenticate(token: string): Promise<Done>;
  /** Opens a new socket now, whose `hello` has the present token. */
  reconnect(): void;
  /** The server has taken a token on the open socket. */
  renewed(payload: TokenPayload, reply: Done): void;
  /** The warning has begun or ended. */
  warn(remainingMs: number | undefined): void;
}

/** The client's token: renews it, takes a new one, and warns before it runs out. */
export class Tokens {
  /** For the next `hello`. */
  source: TokenSource | undefined;
  readonly #handler: TokenHandler;
  /** The last token that the server took. */
  #accepted: string | undefined;
  /** The server's time minus `elapsedMs`. The device's own clock may be hours off. */
  #serverTimeOffset = 0;
  #isWarning = false;
  #isOnline = false;
  #closedBy: TenureError | undefined;
  #cancelRenewal: (() => void) | undefined;
  #cancelWarning: (() => void) | undefined;
  /** Set from a `replace` with no socket until the server has judged its token. */
  #trial: { previous: TokenSource | undefined; outcome: Deferred<void> } | undefined;

  constructor(source: TokenSource | undefined, handler: TokenHandler) {
    this.source = source;
    this.#handler = handler;
  }

  /** What is left of the token's life, once the warning has begun. */
  get expiring(): number | undefined {
    return this.#isWarning ? Math.max(0, this.#remainingMs()) : undefined;
  }

  /** For a request over HTTP. A token function is asked only if the socket has no token. */
  async current(): Promise<string | undefined> {
    return this.#isOnline ? this.#accepted : fetchToken(this.source);
  }

  /** Rejects if the server refuses the token, and the previous one then stands. */
  async replace(source: TokenSource): Promise<void> {
    const token = (await fetchToken(source)) as string;
    const user = payloadOf(this.#accepted ?? (this.source as string)).sub;
    const isSameUser = user === undefined || (payloadOf(token).sub ?? user) === user;
    check(isSameUser, "the new token is for another user", "forbidden");
    let reply: Done;
    try {
      reply = await this.#handler.authenticate(token);
    } catch (error) {
      if (!(error instanceof TenureError) || error.code !== "unavailable") throw error;
      if (this.#closedBy) throw this.#closedBy;
      this.#trial?.outcome.resolve();
      const trial = { previous: this.#trial?.previous ?? this.source, outcome: deferred() };
      this.#trial = trial;
      this.source = source;
      this.#handler.reconnect();
      return trial.outcome.promise;
    }
    this.source = source;
    this.#acceptRenewal(token, reply);
  }

  /** The client is online with the `hello`'s token. An older server does not say its time. */
  connected(token: string | undefined, serverTime = Date.now()): void {
    this.#serverTimeOffset = serverTime - elapsedMs();
    this.#isOnline = true;
    this.#trial?.outcome.resolve();
    this.#trial = undefined;
    this.#accept(token, 0);
  }

  /** Stops the renewals until the client is connected again. */
  pause(): void {
    this.#isOnline = false;
    this.#cancelRenewal?.();
  }

  /** Returns whether the server refused a token on trial, so that the previous one is back. */
  disconnected(refusal: TenureError | undefined): boolean {
    const trial = this.#trial;
    this.pause();
    if (!trial || !refusal) {
      trial?.outcome.resolve();
      return false;
    }
    this.#trial = undefined;
    this.source = trial.previous;
    trial.outcome.reject(refusal);
    return true;
  }

  close(error: TenureError): void {
    this.#closedBy = error;
    this.disconnected(error);
    this.#cancelWarning?.();
  }

  #remainingMs(): number {
    const { exp = Infinity } = payloadOf(this.#accepted);
    return exp * 1000 - (elapsedMs() + this.#serverTimeOffset);
  }

  #acceptRenewal(token: string, reply: Done): void {
    const minDelayMs = token === this.#accepted ? RETRY_MS : RETRY_MS / 10;
    this.#accept(token, minDelayMs);
    this.#handler.renewed(payloadOf(token), reply);
  }

  #accept(token: string | undefined, minDelayMs: number): void {
    const isNew = token !== this.#accepted;
    this.#accepted = token;
    this.#scheduleRenewal(minDelayMs);
    if (isNew) this.#scheduleWarning();
  }

  /**
   * A function is asked halfway through what is left of each token's life. If that is too late,
   * the server closes the socket, and the next `hello` fetches a token anyway.
   */
  #scheduleRenewal(minDelayMs: number): void {
    const { source } = this;
    const remainingMs = this.#remainingMs();
    this.#cancelRenewal?.();
    if (typeof source !== "function" || !this.#isOnline) return;
    if (!(remainingMs > 0 && remainingMs < Infinity)) return;
    this.#cancelRenewal = setAlarm(Math.max(remainingMs / 2, minDelayMs), async () => {
      try {
        const token = await source();
        if (source !== this.source) return;
        this.#acceptRenewal(token, await this.#handler.authenticate(token));
      } catch {
        this.#scheduleRenewal(RETRY_MS);
      }
    });
  }

  /** With a function, the warning comes only after the renewal has had its turn and failed. */
  #scheduleWarning(): void {
    const remainingMs = this.#remainingMs();
    const leadMs = Math.min(WARNING_MS, remainingMs / (typeof this.source === "function" ? 4 : 1));
    this.#cancelWarning?.();
    if (this.#isWarning) this.#setWarning(false);
    if (!Number.isFinite(remainingMs)) return;
    this.#cancelWarning = setAlarm(remainingMs - leadMs, () => this.#setWarning(true));
  }

  #setWarning(isWarning: boolean): void {
    this.#isWarning = isWarning;
    this.#handler.warn(this.expiring);
  }
}
