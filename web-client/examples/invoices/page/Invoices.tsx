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

function describeFailure(id: number, error: Error): string {
  if (error instanceof Refused) return `Invoice ${id} was not saved. ${error.message}`;
  const isUnsent = error instanceof TenureError && error.code !== "unknown_outcome";
  return isUnsent
    ? `Invoice ${id} was not saved: ${error.message}.`
    : `The server did not answer, so invoice ${id} may not be saved.`;
}

export function Invoices({ api, initial }: { api: Api; initial: Invoice[] }) {
  const [invoices, list] = useInvoiceList(api, initial);
  const [drafts, setDrafts] = useDrafts(api.user, invoices);
  // They are kept here, since a save may fail after its form has gone.
  const [failures, setFailures] = useState<Record<number, string | undefined>>({});
  const openId = useSyncExternalStore(onHashChange, () => Number(location.hash.slice(1)));
  const open = invoices.find(({ id }) => id === openId);
  const isOnline = useStatus() === "online";

  const onDraft = useCallback(
    (id: number, draft: Draft | undefined) => setDrafts((all) => ({ ...all, [id]: draft })),
    [setDrafts],
  );
  const onFailure = (id: number, error?: Error) => {
    if (error || failures[id]) {
      setFailures((all) => ({ ...all, [id]: error && describeFailure(id, error) }));
    }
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
            drafts[Number(id)] && (
              <div key={id} className="notice problem">
                <p role="alert">{failure}</p>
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
      {open ? (
        <InvoiceForm
          key={open.id}
          {...{ list, onDraft, onFailure }}
          invoice={open}
          draft={drafts[open.id]}
        />
      ) : (
        <p className="hint">Choose an invoice.</p>
      )}
    </main>
  );
}
