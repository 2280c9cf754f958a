// Where this browser keeps unsaved work, and whose work it takes that to be.

import type { PersistentStore } from "tenure-client";
import { indexedDbStore } from "tenure-client/persist";
import { parameter } from "./address.js";
import { ownName } from "./person.js";
import { stored } from "./storage.js";
import { token } from "./token.js";

/** The name that this browser's user had before they changed it. Their work is kept under that. */
export const formerName = stored("localStorage", "formerName");

/** With no token, a person is known only by name. With one, the store asks the token. */
export function keptUnder(): string | undefined {
  if (token.get()) return undefined;
  return parameter("name") ?? formerName.get() ?? ownName();
}

/** `persist=off` in the address is for a shared computer. */
export function openStore(): PersistentStore | undefined {
  return parameter("persist") === "off" ? undefined : indexedDbStore({ user: keptUnder() });
}
