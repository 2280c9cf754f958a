import { type ReactNode, useState } from "react";
import { useFormLock } from "tenure-client/react";
import { AMOUNT, type Fields, type Invoice, pathOf, STATUSES } from "../shared.js";
import { type Api, Refused } from "./api.js";
import type { Draft } from "./drafts.js";
import { Button, LockBar } from "./LockBar.js";
import { useInvoiceForm } from "./use-invoice-form.js";

interface InvoiceFormProps {
  api: Api;
  invoice: Invoice;
  draft: Draft | undefined;
  onFetched(invoice: Invoice): void;
  onDraft(id: number, draft: Draft | undefined): void;
}

export function InvoiceForm({ api, invoice, draft, onFetched, onDraft }: InvoiceFormProps) {
  const { form, conflicts, keepMine, discard } = useInvoiceForm(invoice, draft, onDraft);
  const { register, formState } = form;
  const dirty = draft !== undefined;
  const lock = useFormLock(pathOf(invoice.id), {
    dirty,
    load: async (signal) => onFetched(await api.invoice(invoice.id, signal)),
  });
  const [outcome, setOutcome] = useState<{ failure?: string }>();
  const readOnly = formState.isSubmitting || (lock.holders.length > 0 && !dirty);
  const canSave = dirty && conflicts.length === 0 && !formState.isSubmitting;

  const save = form.handleSubmit(async (fields) => {
    if (lock.fence === undefined) return;
    setOutcome(undefined);
    try {
      onFetched(await api.save(invoice.id, fields, lock.fence));
      setOutcome({});
    } catch (error) {
      const unknown = "The server did not answer, so this may not be saved.";
      setOutcome({ failure: error instanceof Refused ? `Not saved. ${error.message}` : unknown });
    }
  });

  const field = (name: keyof Fields, label: string, control: ReactNode) => (
    <div className="field">
      <label htmlFor={name}>{label}</label>
      {control}
      {formState.errors[name] && <small role="alert">{formState.errors[name].message}</small>}
      {conflicts.includes(name) && (
        <div className="notice">
          <p role="alert">Saved since you typed this: “{invoice[name]}”</p>
          <Button onClick={() => discard([name])}>Use that</Button>
          <Button onClick={() => keepMine(name)}>Keep mine</Button>
        </div>
      )}
    </div>
  );
  const amountRule = { value: AMOUNT, message: "Write an amount such as 1200 or 1200.50." };

  return (
    <article>
      <h2>Invoice {invoice.id}</h2>
      <LockBar lock={lock} dirty={dirty} />
      <form onSubmit={save} {...lock.props}>
        {field(
          "customer",
          "Customer",
          <input
            id="customer"
            readOnly={readOnly}
            maxLength={200}
            {...register("customer", { required: "Name the customer." })}
          />,
        )}
        {field(
          "amount",
          "Amount",
          <input
            id="amount"
            readOnly={readOnly}
            inputMode="decimal"
            {...register("amount", { required: amountRule.message, pattern: amountRule })}
          />,
        )}
        {field(
          "status",
          "Status",
          <select id="status" disabled={readOnly} {...register("status")}>
            {STATUSES.map((status) => (
              <option key={status}>{status}</option>
            ))}
          </select>,
        )}
        {field(
          "notes",
          "Notes",
          <textarea id="notes" readOnly={readOnly} rows={4} {...register("notes")} />,
        )}
        <footer>
          <button
            type="submit"
            className="button primary"
            disabled={!canSave || lock.fence === undefined}
          >
            Save
          </button>
          <Button onClick={() => discard()} disabled={!dirty || formState.isSubmitting}>
            Discard
          </Button>
          {outcome && !outcome.failure && !dirty && <span role="status">Saved.</span>}
          {outcome?.failure && dirty && <small role="alert">{outcome.failure}</small>}
        </footer>
      </form>
    </article>
  );
}
