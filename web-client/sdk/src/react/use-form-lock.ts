import { useEffect, useLayoutEffect, useMemo, useState, useSyncExternalStore } from "react";
import { check } from "../common/errors.js";
import { isFunction } from "../common/validate.js";
import { FocusTracker } from "./focus.js";
import { FormStore } from "./form-store.js";
import type { FormLock, FormLockOptions, FormLockState } from "./form-types.js";
import { useSession } from "./provider.js";

/**
 * Holds a record or a field that is kept elsewhere, while its form is focused, dirty or saving. It
 * merges what others save into the form, and never saves over that unasked. `null` takes no lock.
 */
export function useFormLock<T extends object>(
  target: string | null,
  options: FormLockOptions<T>,
): FormLock<T> {
  check(options?.initial && options.values, "`useFormLock` needs `initial` and `values`");
  for (const name of ["setValue", "load", "save", "onSaveError"] as const) {
    check(isFunction(options[name]), `\`useFormLock\` needs a function as \`${name}\``);
  }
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
  useLayoutEffect(() => focus.selection.restore());
  const state = useSyncExternalStore(store.subscribe, store.read, store.read);

  const actions = useMemo<Omit<FormLock<T>, keyof FormLockState<T>>>(
    () => ({
      props: {
        onFocus: (event) => focus.focus(event.target),
        onBlur: () => focus.blur(),
        onInput: () => {
          focus.selection.forget();
          store.shared?.noteActivity();
        },
      },
      save: () => store.save(),
      keep: (name) => store.keep(name),
      discard: (name) => store.discard(name),
      reload: () => store.reload(),
      // Even an empty note tells this request from one that the focus made.
      ask: (note = "") => store.shared?.ask({ wait: true, note }),
      take: () => store.shared?.ask({ preempt: true }),
      release: () => store.shared?.release(),
    }),
    [store, focus],
  );
  return useMemo(() => ({ ...state, ...actions }), [state, actions]);
}
