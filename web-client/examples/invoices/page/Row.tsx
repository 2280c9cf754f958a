import { memo, useEffect, useRef } from "react";
import { useLock, useSession } from "tenure-client/react";
import { type Invoice, pathOf } from "../shared.js";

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
  const names = new Set(holders.map((it) => (it.client === self.client ? "You" : it.name)));

  // Whoever had this invoice may have saved it.
  const fences = holders.flatMap((it) => (it.targets.includes(pathOf(id)) ? it.fence : [])).join();
  const lastFences = useRef(fences);
  useEffect(() => {
    if (lastFences.current && lastFences.current !== fences) refresh(id);
    lastFences.current = fences;
  }, [fences, id, refresh]);

  return (
    <a href={`#${id}`} className="row" aria-current={isOpen}>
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
