import { type FocusEvent, useEffect, useMemo, useState, useSyncExternalStore } from "react";
import { check } from "../common/errors.js";
import { isFunction } from "../common/validate.js";
import { FocusTracker } from "./focus.js";
import { type FormLockOptions, type FormLockState, FormStore } from "./form-store.js";
import { useSession } from "./provider.js";

/** What `useFormLock` gives. Its functions and `props` stay the same until the target changes. */
export interface FormLock extends FormLockState {
  /** Spread these on the form, or on an element around the field. */
  props: { onFocus(event: FocusEvent): void; onBlur(): void; onInput(): void };
  /** Requests the lock, and waits for it. Its holder sees the request and the `note`. */
  ask(note?: string): void;
  /** Takes the lock from its holder, if the policy allows. */
  take(): void;
  /** Hands the lock over, or cancels the wait. */
  release(): void;
}

/**
 * Holds a record or a field that is kept elsewhere, while its form is focused or dirty. It never
 * changes the form's values. `null` takes no lock.
 */
export function useFormLock(target: string | null, options: FormLockOptions): FormLock {
  check(isFunction(options?.load), "`useFormLock` needs a `load` function");
  const session = useSession();
  const [focus] = useState(() => new FocusTracker());
  // biome-ignore lint/correctness/useExhaustiveDependencies: `setOptions` passes later options on.
  const store = useMemo(
    () => new FormStore(session, target, focus, options),
    [session, target, focus],
  );
  useEffect(() => {
    focus.start();
    return () => focus.stop();
  }, [focus]);
  useEffect(() => {
    store.setOptions(options);
    focus.checkSoon();
  });
  const state = useSyncExternalStore(store.subscribe, store.read, store.read);

  const actions = useMemo<Omit<FormLock, keyof FormLockState>>(
    () => ({
      props: {
        onFocus: (event) => focus.focus(event.target),
        onBlur: () => focus.blur(),
        onInput: () => store.shared?.noteActivity(),
      },
      ask: (note) => store.shared?.ask({ wait: true, note: note || undefined }),
      take: () => store.shared?.ask({ preempt: true }),
      release: () => store.shared?.release(),
    }),
    [store, focus],
  );
  return useMemo(() => ({ ...state, ...actions }), [state, actions]);
}
