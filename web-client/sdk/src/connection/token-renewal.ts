import type { Role } from "../wire.js";

const RETRY_MS = 1000;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface Claims {
  exp?: number;
  role?: Role;
  priority?: number;
}

export function claimsOf(token: string | undefined): Claims {
  try {
    const payload = token?.split(".")[1] ?? "";
    return { ...JSON.parse(atob(payload.replaceAll("-", "+").replaceAll("_", "/"))) };
  } catch {
    return {};
  }
}

/**
 * Calls `renew`, which returns the new token, halfway through what is left of each token's life.
 * If that is too late, the server closes the socket and the next `hello` fetches a token anyway.
 * Returns a function that stops it.
 */
export function keepRenewed(first: string | undefined, renew: () => Promise<string>): () => void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  let stopped = false;
  const schedule = (token: string | undefined, soonest: number) => {
    const left = (claimsOf(token).exp ?? 0) * 1000 - Date.now();
    if (stopped || !(left > 0)) return;
    const attempt = async () => {
      const fresh = await renew().catch(() => token);
      schedule(fresh, fresh === token ? RETRY_MS : RETRY_MS / 10);
    };
    timer = setTimeout(attempt, Math.min(Math.max(left / 2, soonest), LONGEST_TIMER_MS));
  };
  schedule(first, 0);
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}
