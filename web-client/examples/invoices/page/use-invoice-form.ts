// Joins react-hook-form, the lock and the draft of one invoice.

import { useEffect, useState } from "react";
import { useForm } from "react-hook-form";
import { useFormLock } from "tenure-client/react";
import { type Fields, type Invoice, pathOf } from "../shared.js";
import { type Draft, draftOf, fieldsOf } from "./drafts.js";
import type { InvoiceList } from "./use-invoice-list.js";

/** A forgotten cursor keeps nobody out for longer than this. */
const IDLE_MS = 60_000;

export interface InvoiceFormProps {
  invoice: Invoice;
  isOpen: boolean;
  draft: Draft | undefined;
  list: InvoiceList;
  onDraft(id: number, draft: Draft | undefined): void;
  /** An invoice is unsettled from the start of a save until it is known what is stored. */
  onUnsettled(id: number, isUnsettled: boolean): void;
  /** With no error, the last failure is out of date. */
  onFailure(id: number, error?: Error): void;
}

export function useInvoiceForm(props: InvoiceFormProps) {
  const { invoice, isOpen, draft, list, onDraft, onUnsettled, onFailure } = props;
  const { id, version } = invoice;
  const [ownVersion, setOwnVersion] = useState<number>();
  const form = useForm<Fields>({ defaultValues: fieldsOf(invoice, draft, "typed") });
  const values = form.watch();
  const lock = useFormLock<Fields>(pathOf(id), {
    initial: fieldsOf(invoice, draft, "over"),
    values,
    setValue: (name, value) => form.setValue(name, value, { shouldValidate: true }),
    load: (signal) => list.load(id, signal),
    async save(fields, fence, signal) {
      const stored = await list.save(id, fields, fence, signal);
      setOwnVersion(stored.version);
      return stored;
    },
    onSaveError: (error) => onFailure(id, error),
    idle_ms: IDLE_MS,
  });

  // biome-ignore lint/correctness/useExhaustiveDependencies: the list has heard of a save, or the user is back.
  useEffect(lock.reload, [version, isOpen]);

  const now = JSON.stringify(draftOf(values, lock));
  useEffect(() => onDraft(id, now && JSON.parse(now)), [id, now, onDraft]);

  const isUnsettled = lock.saving || Object.keys(lock.unconfirmed).length > 0;
  useEffect(() => onUnsettled(id, isUnsettled), [id, isUnsettled, onUnsettled]);

  return { form, lock, isUnsettled, isOwnVersion: version === ownVersion };
}
