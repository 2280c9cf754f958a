import { useEffect } from "react";
import { stored } from "./storage.js";

/** The token that this tab presents, if it has been given one. */
export const token = stored("sessionStorage", "token");

/** Returns whether the address had a token. */
export function adoptToken(): boolean {
  const given = takeTokenFromAddress();
  if (given) token.set(given);
  return given !== undefined;
}

/** Adopts each `#token=` that is pasted into the address of the open page, and then says so. */
export function usePastedToken(onToken: () => void): void {
  useEffect(() => {
    const onHashChange = () => adoptToken() && onToken();
    addEventListener("hashchange", onHashChange);
    return () => removeEventListener("hashchange", onHashChange);
  }, [onToken]);
}

/** Takes a token from `#token=` or `?token=`, and out of the address, which people copy. */
export function takeTokenFromAddress(): string | undefined {
  const url = new URL(location.href);
  const inFragment = new URLSearchParams(url.hash.slice(1)).get("token");
  const given = inFragment ?? url.searchParams.get("token");
  if (!given) return undefined;
  url.searchParams.delete("token");
  if (inFragment) url.hash = "";
  history.replaceState(null, "", url);
  return given;
}
