import { useCallback, useState, useSyncExternalStore } from "react";
import { TenureError } from "tenure-client";
import { useSession, useStatus } from "tenure-client/react";
import type { Invoice } from "../shared.js";
import { type Api, Refused } from "./api.js";
import { type Draft, useDrafts } from "./drafts.js";
import { InvoiceForm } from "./InvoiceForm.js";
import { Button } from "./LockBar.js";
import { Row } from "./Row.js";
import { useInvoiceList } from "./use-invoice-list.js";

function onHashChange(listener: () => void): () => void {
  addEventListener("hashchange", listener);
  return () => removeEventListener("hashchange", listener);
}

function mayBeSaved(error: Error): boolean {
  return error instanceof TenureError
    ? error.code === "unknown_outcome"
    : !(error instanceof Refused);
}

function describeFailure(id: string, error: Error): string {
  if (mayBeSaved(error)) return `The server did not answer, so invoice ${id} may not be saved.`;
  return error instanceof Refused
    ? `Invoice ${id} was not saved. ${error.message}`
    : `Invoice ${id} was not saved: ${error.message}.`;
}

export function Invoices({ api, initial }: { api: Api; initial: Invoice[] }) {
  const [invoices, list] = useInvoiceList(api, initial);
  // Their forms stay mounted out of sight, so that each draft follows from its save's outcome.
  const [unsettled, setUnsettled] = useState<number[]>([]);
  const [drafts, setDrafts] = useDrafts(api.user, invoices, unsettled);
  // They are kept here, since a save may fail while another invoice is open.
  const [failures, setFailures] = useState<Record<number, Error | undefined>>({});
  const openId = useSyncExternalStore(onHashChange, () => Number(location.hash.slice(1)));
  const open = invoices.find(({ id }) => id === openId);
  const isOnline = useStatus() === "online";

  const onDraft = useCallback(
    (id: number, draft: Draft | undefined) => setDrafts((all) => ({ ...all, [id]: draft })),
    [setDrafts],
  );
  const onUnsettled = useCallback((id: number, isUnsettled: boolean) => {
    setUnsettled((all) => {
      if (all.includes(id) === isUnsettled) return all;
      return isUnsettled ? [...all, id] : all.filter((it) => it !== id);
    });
  }, []);
  const onFailure = (id: number, error?: Error) => {
    if (error || failures[id]) setFailures((all) => ({ ...all, [id]: error }));
  };

  return (
    <main className={isOnline ? "invoices" : "invoices offline"}>
      <header>
        <h1>Invoices</h1>
        {!isOnline && <span className="badge warning">Offline</span>}
        <span>{useSession().self.name}</span>
        {Object.entries(failures).map(
          ([id, failure]) =>
            failure &&
            // With no draft left, a read has shown that the user's values are stored.
            (!mayBeSaved(failure) || drafts[Number(id)]) && (
              <div key={id} className="notice problem">
                <p role="alert">{describeFailure(id, failure)}</p>
                <Button onClick={() => onFailure(Number(id))}>Dismiss</Button>
              </div>
            ),
        )}
      </header>
      <nav aria-label="Invoices">
        {invoices.map((invoice) => (
          <Row
            key={invoice.id}
            invoice={invoice}
            isOpen={invoice === open}
            hasDraft={drafts[invoice.id] !== undefined}
            refresh={list.refresh}
          />
        ))}
      </nav>
      {invoices
        .filter((invoice) => invoice === open || unsettled.includes(invoice.id))
        .map((invoice) => (
          <InvoiceForm
            key={invoice.id}
            {...{ invoice, list, onDraft, onUnsettled, onFailure }}
            isOpen={invoice === open}
            draft={drafts[invoice.id]}
          />
        ))}
      {!open && <p className="hint">Choose an invoice.</p>}
    </main>
  );
}
