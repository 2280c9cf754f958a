// The form's values: the saved invoice, with what the user has typed on top of it.

import { useEffect, useLayoutEffect, useRef } from "react";
import { useForm } from "react-hook-form";
import type { Fields, Invoice } from "../shared.js";
import type { Draft } from "./drafts.js";

const NAMES = ["customer", "amount", "status", "notes"] as const;

function valuesOf(invoice: Invoice, draft: Draft | undefined): Fields {
  const entries = NAMES.map((name) => [name, draft?.[name]?.typed ?? invoice[name]]);
  return Object.fromEntries(entries);
}

function draftOf(values: Fields, invoice: Invoice, last: Draft | undefined): Draft | undefined {
  const changed = NAMES.filter((name) => values[name] !== invoice[name]);
  const entries = changed.map((name) => [
    name,
    { typed: values[name], over: last?.[name]?.over ?? invoice[name] },
  ]);
  return changed.length > 0 ? Object.fromEntries(entries) : undefined;
}

export function useInvoiceForm(
  invoice: Invoice,
  draft: Draft | undefined,
  onDraft: (id: number, draft: Draft | undefined) => void,
) {
  const form = useForm<Fields>({ defaultValues: valuesOf(invoice, draft) });
  const { getValues, setValue, subscribe } = form;

  // A newer invoice goes into the fields that the user has left alone.
  const shown = useRef(invoice);
  useLayoutEffect(() => {
    const before = shown.current;
    shown.current = invoice;
    for (const name of NAMES) {
      const isUntouched = getValues(name) === before[name];
      if (isUntouched && invoice[name] !== before[name]) setValue(name, invoice[name]);
    }
  }, [invoice, getValues, setValue]);

  useEffect(() => {
    const keepDraft = () => {
      const now = draftOf(getValues(), shown.current, draft);
      if (JSON.stringify(now) !== JSON.stringify(draft)) onDraft(invoice.id, now);
    };
    keepDraft();
    return subscribe({ formState: { values: true }, callback: keepDraft });
  }, [invoice, draft, onDraft, getValues, subscribe]);

  return {
    form,
    /** The fields that someone else has saved since the user typed in them. */
    conflicts: NAMES.filter((name) => {
      const change = draft?.[name];
      return change && change.over !== invoice[name] && change.typed !== invoice[name];
    }),
    keepMine: (name: keyof Fields) =>
      onDraft(invoice.id, { ...draft, [name]: { typed: getValues(name), over: invoice[name] } }),
    discard(names: readonly (keyof Fields)[] = NAMES) {
      for (const name of names) setValue(name, invoice[name], { shouldValidate: true });
    },
  };
}
