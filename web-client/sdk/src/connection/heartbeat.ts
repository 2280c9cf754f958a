import { elapsedMs, sleptMs } from "../common/clock.js";
import type { Welcome } from "../wire.js";

export interface HeartbeatHandler {
  ping(): void;
  /** The server may by now have given this client's locks away. Repeats while it is silent. */
  locksMayBeLost(): void;
  /** `areLocksInDoubt` has changed. */
  doubtChanged(): void;
  /** The socket should be given up. */
  socketIsDead(): void;
}

interface Moment {
  time: number;
  sleptMs: number;
}

function thisMoment(): Moment {
  return { time: elapsedMs(), sleptMs: sleptMs() };
}

/**
 * Watches for a silent server, from a welcome until `stop`. Silence counts only from an unanswered
 * ping, and is judged no sooner than the tick after it, so a tab whose timers are throttled or late
 * never mistakes its own delay for the server's silence.
 *
 * Such a delay may also have been sleep, in which the server gave the locks away. Only the server can
 * say, so after a delay longer than the grace the locks are in doubt until it is heard from.
 */
export class Heartbeat {
  readonly #handler: HeartbeatHandler;
  readonly #graceMs: number;
  readonly #intervalMs: number;
  readonly #deadAfterMs: number;
  readonly #timer: ReturnType<typeof setInterval>;
  #toleratedMs: number;
  #silentSince: number | undefined;
  #lastHeard = thisMoment();
  #lastPong = thisMoment();
  #wasLate = false;

  constructor({ grace_ms, ping_ms }: Welcome, handler: HeartbeatHandler) {
    this.#handler = handler;
    this.#graceMs = grace_ms;
    // The server's grace may begin just after the last thing that it sent. While the socket is
    // open, a very short grace is lengthened, so that a brief stall does not drop every lock.
    this.#toleratedMs = Math.max(grace_ms, Math.min(3 * ping_ms, 1000));
    this.#intervalMs = Math.min(ping_ms, this.#toleratedMs * 0.3);
    this.#deadAfterMs = Math.max(3 * ping_ms, 2000);
    this.#timer = setInterval(() => this.#tick(), this.#intervalMs);
  }

  /** Sleep that the clocks show counts at once, and any other delay from the next tick. */
  get areLocksInDoubt(): boolean {
    return this.#wasLate || this.#hasOverslept(this.#lastHeard);
  }

  /** The server has sent a message, or a piece of one. */
  noteHeard(): void {
    const wasInDoubt = this.areLocksInDoubt;
    this.#silentSince = undefined;
    this.#wasLate = false;
    this.#lastHeard = thisMoment();
    if (wasInDoubt) this.#handler.doubtChanged();
  }

  notePong(): void {
    this.#lastPong = thisMoment();
  }

  noteNoSocket(): void {
    const now = elapsedMs();
    // What came just before a close may have waited in a buffer, so only a pong counts here.
    if (this.#hasOverslept(this.#lastPong)) this.#handler.locksMayBeLost();
    this.#doubtIfLate(now - this.#lastHeard.time);
    this.#toleratedMs = this.#graceMs;
    this.#silentSince ??= now - this.#intervalMs;
    this.#judgeLocks(now - this.#silentSince);
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  #tick(): void {
    const now = elapsedMs();
    if (this.#silentSince === undefined) {
      this.#silentSince = now - this.#intervalMs;
      this.#handler.ping();
    } else {
      const silenceMs = now - this.#silentSince;
      this.#judgeLocks(silenceMs);
      if (silenceMs > this.#deadAfterMs) this.#handler.socketIsDead();
    }
    this.#doubtIfLate(now - this.#lastHeard.time);
  }

  #judgeLocks(silenceMs: number): void {
    if (silenceMs + this.#intervalMs > this.#toleratedMs) this.#handler.locksMayBeLost();
  }

  #hasOverslept(since: Moment): boolean {
    return sleptMs() > since.sleptMs && elapsedMs() - since.time > this.#toleratedMs;
  }

  #doubtIfLate(delayMs: number): void {
    if (this.#wasLate || delayMs <= this.#toleratedMs) return;
    this.#wasLate = true;
    this.#handler.doubtChanged();
  }
}
