import type { FocusEvent } from "react";
import type { TenureError } from "../common/errors.js";
import type { LockRecord } from "../wire.js";

/** What `useFormLock` takes. `T` has a JSON value for each field of the form. */
export interface FormLockOptions<T> {
  /** The saved values that the form was filled from. Only the first render's count. */
  initial: T;
  /** What the form shows now. */
  values: T;
  /** Puts a saved value into a field. */
  setValue(name: keyof T & string, value: T[keyof T & string]): void;
  /** Reads the record. It is called after each grant, and when someone else may have saved. */
  load(signal: AbortSignal): Promise<T>;
  /** Sends the values and the fence to the save handler, and gives the record as it was stored. */
  save(values: T, fence: number, signal: AbortSignal): Promise<T>;
  /** Tells the user that a save failed, or may have. It is called even if the form has gone. */
  onSaveError(error: Error): void;
  /** After this long with no input, the lock goes to whoever wants it next. By default it stays. */
  idle_ms?: number;
  /** The limit for a load, for a save, and for a save's wait for the lock. By default 15,000. */
  timeout_ms?: number;
}

export interface FormLockState<T> {
  /**
   * `pending`: the lock is requested, or the record is loading. `waiting`: the request is in the
   * queue, perhaps with no holder in sight. `blocked`: someone else has it. `free`: none of these.
   */
  status: "free" | "pending" | "waiting" | "held" | "blocked" | "offline";
  /** Set exactly while the status is `held`. */
  fence: number | undefined;
  /** Others' locks on the target, above it or below it. Empty while offline. */
  holders: readonly LockRecord[];
  /** Others' requests that wait for it. Empty while offline. */
  waiters: readonly LockRecord[];
  /** The `waiters` that are before this form's request in the queue. */
  ahead: readonly LockRecord[];
  /** Why the lock was lost, in its `reason` and `by`. It stays until the next request or `release`. */
  lost: TenureError | undefined;
  /** Why the last request was refused, or what `load` threw. It stays as `lost` does. */
  error: Error | undefined;
  /** Whether the form has values that are not known to be saved. */
  dirty: boolean;
  /** Whether a save is under way, or waits for the lock. */
  saving: boolean;
  /** The record as it was last read or stored. */
  saved: T;
  /** For each field, the saved value that the user typed over, or else the latest. */
  base: T;
  /** The changes that a save has sent, until it succeeds or the record has been read again. */
  unconfirmed: Partial<T>;
  /** The fields that the user has changed and someone else has saved. They stop a save. */
  conflicts: readonly (keyof T & string)[];
}

/** What `useFormLock` gives. Its functions and `props` stay the same until the target changes. */
export interface FormLock<T = Record<string, unknown>> extends FormLockState<T> {
  /** Spread these on the form, or on an element around the field. */
  props: { onFocus(event: FocusEvent): void; onBlur(): void; onInput(): void };
  /**
   * Gets the lock and loads if need be, and saves unless a field conflicts. The lock lasts until the
   * answer. Resolves with `true` if the values are saved, or with `false` after `onSaveError`.
   */
  save(): Promise<boolean>;
  /** Settles a conflict for the user's value. */
  keep(name: keyof T & string): void;
  /** Puts the saved value back into one field, or into all. */
  discard(name?: keyof T & string): void;
  /** Reads the record again, unless the form has the lock and so is up to date. */
  reload(): void;
  /** Requests the lock, and waits for it. Its holder sees the request and the `note`. */
  ask(note?: string): void;
  /** Takes the lock from its holder, or ahead of the waiters, if the policy allows. */
  take(): void;
  /** Hands the lock over, after any save that has been sent, or cancels the wait. */
  release(): void;
}
