// Joins react-hook-form, the lock and the draft of one invoice.

import { useEffect } from "react";
import { useForm } from "react-hook-form";
import { useFormLock } from "tenure-client/react";
import { type Fields, type Invoice, pathOf } from "../shared.js";
import { type Draft, draftOf, fieldsOf } from "./drafts.js";
import type { InvoiceList } from "./use-invoice-list.js";

/** A forgotten cursor keeps nobody out for longer than this. */
const IDLE_MS = 60_000;

export interface InvoiceFormProps {
  invoice: Invoice;
  draft: Draft | undefined;
  list: InvoiceList;
  onDraft(id: number, draft: Draft | undefined): void;
  /** With no error, the last failure is out of date. */
  onFailure(id: number, error?: Error): void;
}

export function useInvoiceForm({ invoice, draft, list, onDraft, onFailure }: InvoiceFormProps) {
  const { id, version } = invoice;
  const form = useForm<Fields>({ defaultValues: fieldsOf(invoice, draft, "typed") });
  const values = form.watch();
  const lock = useFormLock<Fields>(pathOf(id), {
    initial: fieldsOf(invoice, draft, "over"),
    values,
    setValue: (name, value) => form.setValue(name, value, { shouldValidate: true }),
    load: (signal) => list.load(id, signal),
    save: (fields, fence, signal) => list.save(id, fields, fence, signal),
    onSaveError: (error) => onFailure(id, error),
    idle_ms: IDLE_MS,
  });

  // biome-ignore lint/correctness/useExhaustiveDependencies: the list has heard of a save.
  useEffect(lock.reload, [version]);

  const now = JSON.stringify(draftOf(values, lock));
  useEffect(() => onDraft(id, now && JSON.parse(now)), [id, now, onDraft]);

  return { form, lock };
}
