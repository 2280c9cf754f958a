import { stored } from "./storage.js";

/** The token that this tab presents, if it has been given one. */
export const token = stored("sessionStorage", "token");

/** Takes a token from `#token=` or `?token=`, and out of the address, which people copy. */
export function adoptToken(): void {
  const url = new URL(location.href);
  const inFragment = new URLSearchParams(url.hash.slice(1)).get("token");
  const given = inFragment ?? url.searchParams.get("token");
  if (!given) return;
  token.set(given);
  url.searchParams.delete("token");
  if (inFragment) url.hash = "";
  history.replaceState(null, "", url);
}
