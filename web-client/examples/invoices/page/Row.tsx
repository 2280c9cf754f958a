import { memo } from "react";
import { useLock, useSession } from "tenure-client/react";
import { type Invoice, pathOf } from "../shared.js";
import { focusInvoice } from "./InvoiceForm.js";
import { useOnHolderLeft } from "./use-invoice-list.js";

const MONEY = new Intl.NumberFormat("en", { style: "currency", currency: "USD" });

interface RowProps {
  invoice: Invoice;
  isOpen: boolean;
  hasDraft: boolean;
  refresh(id: number): void;
}

export const Row = memo(function Row({ invoice, isOpen, hasDraft, refresh }: RowProps) {
  const { id, customer, amount, status } = invoice;
  const { self } = useSession();
  const { holders } = useLock(pathOf(id), { below: true });
  const editors = holders.filter(({ state }) => state !== "idle");
  const names = new Set(editors.map((it) => (it.client === self.client ? "You" : it.name)));
  useOnHolderLeft(pathOf(id), () => refresh(id));

  return (
    <a href={`#${id}`} className="row" aria-current={isOpen} onClick={focusInvoice}>
      <span className="muted">{id}</span>
      <span className="customer">{customer}</span>
      <span>
        {hasDraft && <span className="badge warning">Unsaved</span>}
        {names.size > 0 && <span className="badge holder">{[...names].join(", ")}</span>}
      </span>
      <span className="muted">{status}</span>
      <span className="amount">{MONEY.format(Number(amount))}</span>
    </a>
  );
});
