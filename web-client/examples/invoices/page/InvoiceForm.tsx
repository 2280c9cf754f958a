import { type KeyboardEvent, type ReactNode, useEffect, useState } from "react";
import { AMOUNT, type Fields, MAX_NOTES, STATUSES } from "../shared.js";
import { Button, LockBar } from "./LockBar.js";
import { type InvoiceFormProps, useInvoiceForm } from "./use-invoice-form.js";

/** The heading is outside the form, so looking at an invoice takes no lock. */
export const focusInvoice = (): void => document.getElementById("invoice")?.focus();

function backToList({ key }: KeyboardEvent): void {
  if (key === "Escape") document.querySelector<HTMLElement>(".row[aria-current=true]")?.focus();
}

export function InvoiceForm(props: InvoiceFormProps) {
  const { form, lock, isUnsettled, isOwnVersion } = useInvoiceForm(props);
  const { register, formState } = form;
  const { dirty, saving, conflicts } = lock;
  const [isSaved, setIsSaved] = useState(false);
  const readOnly = lock.holders.length > 0 && !dirty;
  /** A failure's warning stays for as long as it is not known what is stored. */
  const clearOutcome = () => {
    setIsSaved(false);
    if (!isUnsettled) props.onFailure(props.invoice.id);
  };
  useEffect(() => {
    if (props.isOpen) focusInvoice();
  }, [props.isOpen]);
  if (!props.isOpen) return null;

  const save = form.handleSubmit(async () => {
    if (!dirty) return;
    props.onFailure(props.invoice.id);
    setIsSaved(await lock.save());
  });
  const discard = () => {
    if (!dirty || saving || !confirm("Discard what you have typed?")) return;
    clearOutcome();
    lock.discard();
    if (isUnsettled) lock.reload();
  };
  const settle = (name: keyof Fields, choose: typeof lock.keep) => () => {
    clearOutcome();
    form.setFocus(name);
    choose(name);
  };

  const field = (name: keyof Fields, label: string, control: ReactNode) => (
    <div className="field">
      <label htmlFor={name}>{label}</label>
      {control}
      {formState.errors[name] && <small role="alert">{formState.errors[name].message}</small>}
      {conflicts.includes(name) && (
        <div className="notice">
          <p role="alert">Saved since you typed this: “{lock.saved[name]}”</p>
          <Button onClick={settle(name, lock.discard)}>Use that</Button>
          <Button onClick={settle(name, lock.keep)}>Keep mine</Button>
        </div>
      )}
    </div>
  );
  const amountRule = { value: AMOUNT, message: "Write an amount such as 1200 or 1200.50." };
  const notesRule = { value: MAX_NOTES, message: `Keep the notes to ${MAX_NOTES} characters.` };

  return (
    <article onKeyDown={backToList}>
      <h2 id="invoice" tabIndex={-1}>
        Invoice {props.invoice.id}
      </h2>
      <LockBar lock={lock} onResume={clearOutcome} />
      <form onSubmit={save} onChange={clearOutcome} {...lock.props}>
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
          <textarea
            id="notes"
            readOnly={readOnly}
            rows={4}
            {...register("notes", { maxLength: notesRule })}
          />,
        )}
        <footer>
          {/* A button that is `disabled` would drop the focus. */}
          <button type="submit" className="button primary" aria-disabled={!dirty || saving}>
            Save
          </button>
          <Button onClick={discard} aria-disabled={!dirty || saving}>
            Discard
          </Button>
          <span role="status">
            {saving ? "Saving…" : isSaved && isOwnVersion && !dirty && "Saved."}
          </span>
        </footer>
      </form>
    </article>
  );
}
