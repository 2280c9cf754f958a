// Where this browser keeps unsaved work, and whose work it takes that to be.

import type { PersistentStore } from "tenure-client";
import { indexedDbStore } from "tenure-client/persist";
import { parameter } from "./address.js";
import { ownName, savedName } from "./person.js";
import { stored } from "./storage.js";
import { token } from "./token.js";

/** The name that this browser's user had before they changed it. Their work is kept under that. */
export const formerName = stored("localStorage", "formerName");

/** With no token, a person is known only by name. With one, the store asks the token. */
export function keptUnder(): string | undefined {
  if (token.get()) return undefined;
  const name = ownName();
  return name === savedName.get() ? (formerName.get() ?? name) : name;
}

const persistChoice = stored("sessionStorage", "persist");

/** `persist=off` in the address is for a shared computer. It lasts as long as the tab. */
export function isKeepingWork(): boolean {
  persistChoice.set(parameter("persist") ?? persistChoice.get());
  return persistChoice.get() !== "off";
}

export function openStore(): PersistentStore | undefined {
  return isKeepingWork() ? indexedDbStore({ user: keptUnder() }) : undefined;
}

/** The names of the sessions in which this browser keeps unsaved work of a user's. */
export async function sessionsWithUnsavedWork(user: string): Promise<string[]> {
  // Storage that cannot be read cannot be erased either.
  const addresses = await indexedDbStore()
    .unsavedDocuments(user)
    .catch(() => []);
  return addresses.map((address) => decodeURIComponent(address.split("/").at(-2) ?? address));
}
