import type { Welcome } from "../wire.js";

export interface HeartbeatHandler {
  ping(): void;
  /** The server may by now have given this client's locks away. Repeats while it is silent. */
  locksMayBeLost(): void;
  /** The socket should be given up. */
  socketIsDead(): void;
}

/**
 * Watches for a silent server. Silence counts only from an unanswered ping, and is judged no sooner
 * than the tick after it, so a tab whose timers are throttled or late never mistakes its own delay
 * for the server's silence.
 */
export class Heartbeat {
  #timer: ReturnType<typeof setInterval> | undefined;
  #silentSince: number | undefined;
  #onSocketClosed: (() => void) | undefined;

  start({ grace_ms, ping_ms }: Welcome, handler: HeartbeatHandler): void {
    this.stop();
    // The server's grace may begin just after the last thing that it sent. While the socket is
    // open, a very short grace is lengthened, so that a brief stall does not drop every lock.
    let toleratedSilence = Math.max(grace_ms, Math.min(3 * ping_ms, 1000));
    const interval = Math.min(ping_ms, toleratedSilence * 0.3);
    this.#onSocketClosed = () => {
      toleratedSilence = grace_ms;
      this.#silentSince ??= Date.now() - interval;
      if (Date.now() - this.#silentSince + interval > toleratedSilence) handler.locksMayBeLost();
    };
    this.#timer = setInterval(() => {
      const now = Date.now();
      if (this.#silentSince === undefined) {
        this.#silentSince = now - interval;
        handler.ping();
        return;
      }
      const silence = now - this.#silentSince;
      if (silence + interval > toleratedSilence) handler.locksMayBeLost();
      if (silence > Math.max(3 * ping_ms, 2000)) handler.socketIsDead();
    }, interval);
  }

  noteMessage(): void {
    this.#silentSince = undefined;
  }

  noteSocketClosed(): void {
    this.#onSocketClosed?.();
  }

  stop(): void {
    this.#onSocketClosed = undefined;
    clearInterval(this.#timer);
    this.noteMessage();
  }
}
