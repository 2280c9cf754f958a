import { useCallback, useState, useSyncExternalStore } from "react";
import { useSession, useStatus } from "tenure-client/react";
import type { Invoice } from "../shared.js";
import type { Api } from "./api.js";
import { type Draft, useDrafts } from "./drafts.js";
import { InvoiceForm } from "./InvoiceForm.js";
import { Row } from "./Row.js";

function onHashChange(listener: () => void): () => void {
  addEventListener("hashchange", listener);
  return () => removeEventListener("hashchange", listener);
}

export function Invoices({ api, initial }: { api: Api; initial: Invoice[] }) {
  const [invoices, setInvoices] = useState(initial);
  const [drafts, setDrafts] = useDrafts(api.user, invoices);
  const openId = useSyncExternalStore(onHashChange, () => Number(location.hash.slice(1)));
  const open = invoices.find(({ id }) => id === openId);
  const isOnline = useStatus() === "online";

  const onFetched = useCallback((fetched: Invoice) => {
    const isOlder = ({ id, version }: Invoice) => id === fetched.id && version < fetched.version;
    setInvoices((all) => (all.some(isOlder) ? all.map((it) => (isOlder(it) ? fetched : it)) : all));
  }, []);
  // Only for show: a form loads its invoice again before it can save, and reports a failure then.
  const refresh = useCallback(
    (id: number) => void api.invoice(id).then(onFetched, console.warn),
    [api, onFetched],
  );
  const onDraft = useCallback(
    (id: number, draft: Draft | undefined) => setDrafts((all) => ({ ...all, [id]: draft })),
    [setDrafts],
  );

  return (
    <main className={isOnline ? "invoices" : "invoices offline"}>
      <header>
        <h1>Invoices</h1>
        {!isOnline && <span className="badge warning">Offline</span>}
        <span>{useSession().self.name}</span>
      </header>
      <nav aria-label="Invoices">
        {invoices.map((invoice) => (
          <Row
            key={invoice.id}
            invoice={invoice}
            isOpen={invoice === open}
            hasDraft={drafts[invoice.id] !== undefined}
            refresh={refresh}
          />
        ))}
      </nav>
      {open ? (
        <InvoiceForm
          key={open.id}
          {...{ api, onFetched, onDraft }}
          invoice={open}
          draft={drafts[open.id]}
        />
      ) : (
        <p className="hint">Choose an invoice.</p>
      )}
    </main>
  );
}
