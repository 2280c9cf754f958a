// Forms with no form library, under StrictMode. The test defines SERVER and SESSION, calls `show`,
// and reads and acts through `page`.

import { StrictMode, useEffect, useState } from "react";
import { createRoot } from "react-dom/client";
import { type FormLock, TenureProvider, useFormLock, useSession } from "tenure-client/react";

declare const SERVER: string;
declare const SESSION: string;

export interface FormProps {
  id: string;
  target: string | null;
  idle_ms?: number;
}

const page = {
  /** Each form's latest lock. */
  locks: {} as Record<string, FormLock>,
  /** The target and the fence of each render. */
  renders: [] as [string | null, number | null][],
  loads: [] as { id: string; signal: AbortSignal; finish(): void; fail(error: Error): void }[],
  /** Whether a load lasts until the test ends it. */
  isLoadingSlow: false,
  sync: undefined as (() => Promise<void>) | undefined,
};

function Form({ id, target, idle_ms }: FormProps) {
  const session = useSession();
  const [text, setText] = useState("");
  const [hasButton, setHasButton] = useState(true);
  const lock = useFormLock(target, {
    dirty: text !== "",
    idle_ms,
    load: (signal) =>
      new Promise<void>((finish, fail) => {
        page.loads.push({ id, signal, finish, fail });
        if (!page.isLoadingSlow) finish();
      }),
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
