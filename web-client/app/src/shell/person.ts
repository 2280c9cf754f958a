import type { Peer, Session } from "tenure-client";
import { isHold, isOfLease } from "../../../sdk/src/locks/holder-kinds.js";
import { parameter } from "./address.js";
import { stored } from "./storage.js";
import { token } from "./token.js";

type Person = Pick<Peer, "client" | "user" | "name">;

/** Each carries white text at a contrast of 4.5 or more, and shows on both themes' surfaces. */
const COLORS = "#c2410c #2563eb #15803d #9333ea #be185d #0e7490 #a16207 #4f46e5".split(" ");
const ANIMALS = "Otter Heron Lynx Finch Badger Ibis Marten Wren Hare Tern Stoat Crane".split(" ");

/** A user's colour, as `#rrggbb`. It is the same on every page and in every tab. */
export function personColor(user: string): string {
  let hash = 0;
  for (const character of user) hash = (hash * 31 + (character.codePointAt(0) ?? 0)) % 65521;
  return COLORS[hash % COLORS.length] as string;
}

/** One token may be used under several names. */
function isNamesake({ self }: Session, person: Person): boolean {
  return person.user === self.user && person.name === self.name;
}

/** Whether a client is a tab of this same person's. A lease or a hold is no tab. */
export function isSelf(session: Session, person: Person): boolean {
  return isNamesake(session, person) && !isOfLease(person) && !isHold(person);
}

/** What to call the holder of a lock, or a peer. */
export function personLabel(session: Session, person: Person): string {
  if (person.client === session.self.client) return "You";
  if (isOfLease(person) && isNamesake(session, person)) return "Your program";
  return isSelf(session, person) ? "You, in another tab" : person.name;
}

export const savedName = stored("localStorage", "name");

/** The name in the address, or else the token's user, or the one that this browser has used. */
export function ownName(): string | undefined {
  if (token.get()) return parameter("name");
  const known = parameter("name") ?? savedName.get();
  // A link with no name must find the work that was kept under the first one.
  if (known && !savedName.get()) savedName.set(known);
  if (known) return known;
  const pick = (count: number) => Math.floor(Math.random() * count);
  const name = `${ANIMALS[pick(ANIMALS.length)]} ${10 + pick(90)}`;
  savedName.set(name);
  return name;
}
