import type { Welcome } from "../wire.js";

export interface Pulse {
  ping(): void;
  /** The server may by now have given this client's locks away. Repeats while that is so. */
  doubt(): void;
  /** The socket should be given up. */
  dead(): void;
}

/**
 * Watches for a silent server. Silence counts only from an unanswered ping, and is judged no sooner
 * than the tick after it, so a tab whose timers are throttled or late takes none for granted.
 */
export class Heartbeat {
  #timer: ReturnType<typeof setInterval> | undefined;
  #silentSince: number | undefined;
  #onLost: (() => void) | undefined;

  start({ grace_ms, ping_ms }: Welcome, pulse: Pulse): void {
    this.stop();
    // The server's grace may begin just after the last thing that it sent. While the socket is
    // open, a grace that is shorter than a hiccup is not taken literally.
    let patience = Math.max(grace_ms, Math.min(3 * ping_ms, 1000));
    const interval = Math.min(ping_ms, patience * 0.3);
    this.#onLost = () => {
      patience = grace_ms;
      this.#silentSince ??= Date.now() - interval;
      if (Date.now() - this.#silentSince + interval > patience) pulse.doubt();
    };
    this.#timer = setInterval(() => {
      const now = Date.now();
      if (this.#silentSince === undefined) {
        this.#silentSince = now - interval;
        pulse.ping();
        return;
      }
      const silence = now - this.#silentSince;
      if (silence + interval > patience) pulse.doubt();
      if (silence > Math.max(3 * ping_ms, 2000)) pulse.dead();
    }, interval);
  }

  heard(): void {
    this.#silentSince = undefined;
  }

  /** The socket has closed. */
  lost(): void {
    this.#onLost?.();
  }

  stop(): void {
    this.#onLost = undefined;
    clearInterval(this.#timer);
    this.heard();
  }
}
