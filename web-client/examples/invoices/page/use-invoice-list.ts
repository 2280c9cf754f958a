// The page's copy of the invoices. Tenure does not know them, but it tells when to read them again.

import { useEffect, useMemo, useRef, useState } from "react";
import { useLock, useSession, useStatus } from "tenure-client/react";
import { ALL_INVOICES, type Fields, type Invoice } from "../shared.js";
import type { Api } from "./api.js";

export interface InvoiceList {
  load(id: number, signal?: AbortSignal): Promise<Invoice>;
  save(id: number, fields: Fields, fence: number, signal: AbortSignal): Promise<Invoice>;
  /** One invoice, or all. It is only for show, so a failure is not told. */
  refresh(id?: number): void;
}

function withNewer(all: Invoice[], fetched: Invoice[]): Invoice[] {
  const byId = new Map(fetched.map((it) => [it.id, it]));
  const next = all.map((old) => {
    const other = byId.get(old.id);
    return other && other.version > old.version ? other : old;
  });
  return next.some((it, at) => it !== all[at]) ? next : all;
}

/** Whoever had exactly this target may have saved it. */
export function useOnHolderLeft(target: string, callback: () => void): void {
  const { holders } = useLock(target);
  const fences = holders.flatMap((it) => (it.targets.includes(target) ? it.fence : [])).join();
  const last = useRef(fences);
  useEffect(() => {
    if (last.current && last.current !== fences) callback();
    last.current = fences;
  });
}

export function useInvoiceList(api: Api, initial: Invoice[]): [Invoice[], InvoiceList] {
  const session = useSession();
  const [invoices, setInvoices] = useState(initial);
  const list = useMemo<InvoiceList>(() => {
    const addAll = (fetched: Invoice[]) => setInvoices((all) => withNewer(all, fetched));
    const add = (invoice: Invoice) => {
      addAll([invoice]);
      return invoice;
    };
    return {
      load: async (id, signal) => add(await api.invoice(id, signal)),
      async save(id, fields, fence, signal) {
        const saved = add(await api.save(id, fields, fence, signal));
        session.setPresence({ saved: id, version: saved.version });
        return saved;
      },
      refresh(id) {
        (id === undefined ? api.invoices().then(addAll) : list.load(id)).catch(console.warn);
      },
    };
  }, [api, session]);

  useOnHolderLeft(ALL_INVOICES, list.refresh);

  const isOnline = useStatus() === "online";
  useEffect(() => {
    if (isOnline) list.refresh();
  }, [isOnline, list]);

  // Someone who saves and keeps the lock says so in their presence.
  useEffect(() => {
    let seen = session.peers.map(({ state }) => JSON.stringify(state));
    return session.on("peers", () => {
      for (const { state } of session.peers) {
        const id = (state as { saved?: unknown } | null | undefined)?.saved;
        if (typeof id === "number" && !seen.includes(JSON.stringify(state))) list.refresh(id);
      }
      seen = session.peers.map(({ state }) => JSON.stringify(state));
    });
  }, [session, list]);

  return [invoices, list];
}
