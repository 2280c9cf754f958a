// Typed values outlive their form and a reload. Closing the tab would end them, so that asks first.

import { useEffect, useState } from "react";
import type { FormLock } from "tenure-client/react";
import type { Fields, Invoice } from "../shared.js";

/** For each changed field: what the user typed, and the saved value that they typed it over. */
export type Draft = { [Name in keyof Fields]?: { typed: string; over: string } };

export type Drafts = Record<number, Draft | undefined>;

const NAMES = ["customer", "amount", "status", "notes"] as const;

export function fieldsOf(
  invoice: Invoice,
  draft: Draft | undefined,
  side: "typed" | "over",
): Fields {
  const entries = NAMES.map((name) => [name, draft?.[name]?.[side] ?? invoice[name]]);
  return Object.fromEntries(entries);
}

/** A value that was put back during a save is unsaved too: it was typed over what was sent. */
export function draftOf(
  values: Fields,
  { dirty, saved, base, unconfirmed }: FormLock<Fields>,
): Draft | undefined {
  const changed = NAMES.filter((name) => values[name] !== saved[name] || name in unconfirmed);
  const entries = changed.map((name) => {
    const typed = values[name];
    return [
      name,
      { typed, over: typed === base[name] ? (unconfirmed[name] ?? typed) : base[name] },
    ];
  });
  return dirty ? Object.fromEntries(entries) : undefined;
}

/** A save may succeed after its page has gone. The list may be wrong about an unsettled invoice. */
function withoutSaved(drafts: Drafts, invoices: Invoice[], unsettled: number[]): Drafts {
  const isUnsaved = (invoice: Invoice) =>
    unsettled.includes(invoice.id) ||
    Object.entries(drafts[invoice.id] ?? {}).some(
      ([name, { typed }]) => typed !== invoice[name as keyof Fields],
    );
  return Object.fromEntries(invoices.filter(isUnsaved).map(({ id }) => [id, drafts[id]]));
}

export function useDrafts(user: string, invoices: Invoice[], unsettled: number[]) {
  const key = `invoice-drafts/${user}`;
  const [drafts, setDrafts] = useState<Drafts>(() =>
    JSON.parse(sessionStorage.getItem(key) ?? "{}"),
  );
  useEffect(
    () => setDrafts((all) => withoutSaved(all, invoices, unsettled)),
    [invoices, unsettled],
  );
  useEffect(() => {
    sessionStorage.setItem(key, JSON.stringify(drafts));
    if (!Object.values(drafts).some(Boolean)) return;
    const askFirst = (event: Event) => event.preventDefault();
    addEventListener("beforeunload", askFirst);
    return () => removeEventListener("beforeunload", askFirst);
  }, [key, drafts]);
  return [drafts, setDrafts] as const;
}
