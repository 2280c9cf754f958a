// Finds a new session a name that the server takes, the token allows and no session has.

import { type Access, allows, SAMPLES } from "../shell/access.js";
import { call, Refused } from "../shell/api.js";

/** A name may have 256 bytes. This leaves room for a pattern's own text and for a number. */
const MAX_BYTES = 160;
/** After so many numbers, a random suffix finds a free name sooner. */
const MAX_NUMBER = 20;

export function nameFromFile(fileName: string): string {
  return fileName.replace(/(\.excalidraw)?\.[^.]{1,13}$/i, "");
}

function tidy(wish: string): string {
  const text = wish
    .normalize("NFC")
    .replace(/[\p{Cc}\p{Surrogate}/\\]/gu, " ")
    .replace(/ +/g, " ");
  const { read } = new TextEncoder().encodeInto(text, new Uint8Array(MAX_BYTES));
  const name = text.slice(0, read).trim();
  return /^\.{0,2}$/.test(name) ? "Untitled" : name;
}

/** The names to try, best first. If the token has no `*`, they are the ones that it lists. */
function candidates(wish: string, access: Access): string[] {
  const stem = tidy(wish);
  const numbers = Array.from({ length: MAX_NUMBER - 1 }, (_, n) => ` ${n + 2}`);
  const wished = ["", ...numbers, ` ${Math.random().toString(36).slice(2, 8)}`].map(
    (it) => stem + it,
  );
  const pattern = access.patterns.find((it) => it.includes("*"));
  const [before, ...after] = pattern?.split("*") ?? [];
  const fitted = wished.flatMap((name) => {
    if (allows(access, name)) return name;
    return pattern ? before + name + after.join("") : [];
  });
  const names = fitted.filter((name) => !Object.values(SAMPLES).includes(name));
  return [...new Set([...names, ...access.patterns.filter((it) => !it.includes("*"))])];
}

/** The name that a wish would get if no session had it. */
export function bestName(wish: string, access: Access): string | undefined {
  return candidates(wish, access)[0];
}

async function isUsed(name: string): Promise<boolean> {
  try {
    await call(["sessions", name, "policy"]);
    return true;
  } catch (error) {
    if (error instanceof Refused && error.status === 404) return false;
    throw error;
  }
}

/** Runs `fill` on a free name. `fill` must be refused as `exists` if someone else is quicker. */
export async function underFreeName<T>(
  wish: string,
  access: Access,
  fill: (name: string) => Promise<T>,
): Promise<T> {
  for (const name of candidates(wish, access)) {
    if (await isUsed(name)) continue;
    try {
      return await fill(name);
    } catch (error) {
      if (!(error instanceof Refused && error.code === "exists")) throw error;
    }
  }
  throw new Error("every name that your token allows is in use");
}
