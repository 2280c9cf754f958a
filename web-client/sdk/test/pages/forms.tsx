// Forms with no form library, under StrictMode. The test defines SERVER and SESSION, calls `show`,
// and reads and acts through `page`.

import { StrictMode, useEffect, useState } from "react";
import { createRoot } from "react-dom/client";
import type { TenureError } from "tenure-client";
import { type FormLock, TenureProvider, useFormLock, useSession } from "tenure-client/react";

declare const SERVER: string;
declare const SESSION: string;

export interface FormProps {
  id: string;
  target: string | null;
  idle_ms?: number;
  timeout_ms?: number;
}

interface Row {
  text: string;
}

const page = {
  /** What a load gives. */
  row: { text: "" },
  /** Each lasts until the test ends it. `commit` stores its values, and `finish` also answers. */
  saves: [] as { fence: number; commit(): void; finish(): void; fail(error: Error): void }[],
  saveErrors: [] as string[],
  /** Each form's latest lock. */
  locks: {} as Record<string, FormLock<Row>>,
  /** The target and the fence of each render. */
  renders: [] as [string | null, number | null][],
  loads: [] as { id: string; signal: AbortSignal; finish(): void; fail(error: Error): void }[],
  /** Whether a load lasts until the test ends it. */
  isLoadingSlow: false,
  sync: undefined as (() => Promise<void>) | undefined,
};

function Form({ id, target, ...limits }: FormProps) {
  const session = useSession();
  const [text, setText] = useState("");
  const [hasButton, setHasButton] = useState(true);
  const lock = useFormLock(target, {
    ...limits,
    initial: { text: "" },
    values: { text },
    setValue: (_, value) => setText(value),
    load: (signal) =>
      new Promise<Row>((resolve, fail) => {
        const finish = () => resolve(page.row);
        page.loads.push({ id, signal, finish, fail });
        if (!page.isLoadingSlow) finish();
      }),
    save: (values, fence) =>
      new Promise<Row>((resolve, fail) => {
        const commit = () => Object.assign(page, { row: values }).row;
        page.saves.push({ fence, commit, finish: () => resolve(commit()), fail });
      }),
    onSaveError: (error) => page.saveErrors.push((error as TenureError).code ?? error.message),
  });
  page.renders.push([target, lock.fence ?? null]);
  useEffect(() => {
    page.locks[id] = lock;
    page.sync = () => session.sync();
  });
  return (
    <div {...lock.props}>
      <input id={id} value={text} onChange={(event) => setText(event.target.value)} />
      <label htmlFor={`${id}-second`}>Second of {id}</label>
      <input id={`${id}-second`} />
      {hasButton && (
        <button type="button" onClick={() => setHasButton(false)}>
          Vanish from {id}
        </button>
      )}
    </div>
  );
}

const root = createRoot(document.getElementById("app") as HTMLElement);

function show(forms: FormProps[]): void {
  root.render(
    <StrictMode>
      <TenureProvider server={SERVER} session={SESSION} name="Ada">
        {forms.map((form) => (
          <Form key={form.id} {...form} />
        ))}
        <input id="outside" />
      </TenureProvider>
    </StrictMode>,
  );
}
Object.assign(globalThis, { page, show });
