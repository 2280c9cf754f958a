import { equal } from "../common/json.js";

type Name<T> = keyof T & string;

/** An empty number field may give `NaN`. */
export const isSame = (a: unknown, b: unknown): boolean => Object.is(a, b) || equal(a, b);

/**
 * Merges what the user types with what others save, field by field. A changed field conflicts while
 * its `base`, which the user typed over, is not the `saved` value.
 */
export class FormValues<T extends object> {
  saved: T;
  base: T;
  /** The changes that were sent, and may be stored, until the save succeeds or a read shows. */
  unconfirmed: Partial<T> = {};
  #values: T;
  /** The form's last report. It lags behind `#values` until a `setValue` has been rendered. */
  #reported: T;
  /** The changes of each save that is under way or queued, oldest first. */
  readonly #submissions = new Set<Partial<T>>();
  readonly #setValue: (name: Name<T>, value: T[Name<T>]) => void;

  constructor(initial: T, values: T, setValue: (name: Name<T>, value: T[Name<T>]) => void) {
    this.saved = this.base = structuredClone(initial);
    this.#values = this.#reported = structuredClone(values);
    this.#setValue = setValue;
  }

  get isDirty(): boolean {
    return this.#changed().length > 0;
  }

  get conflicts(): Name<T>[] {
    return this.#changed().filter((name) => !isSame(this.base[name], this.saved[name]));
  }

  /** Takes in what the form shows. Returns whether that has changed. */
  report(values: T): boolean {
    const names = Object.keys(values) as Name<T>[];
    const typed = names.filter((name) => !isSame(values[name], this.#reported[name]));
    if (typed.length === 0) return false;
    this.#reported = structuredClone(values);
    for (const name of typed) {
      this.#values = { ...this.#values, [name]: this.#reported[name] };
      if (!this.#isChanged(name)) this.keep(name);
    }
    return true;
  }

  /** Takes in a newer record. Its values go into the fields that the user has left alone. */
  merge(record: T): void {
    const [changed, unconfirmed] = [this.#changed(), this.unconfirmed];
    this.saved = structuredClone(record);
    this.unconfirmed = {};
    for (const name of this.#names()) {
      const isOwnSave = name in unconfirmed && isSame(unconfirmed[name], record[name]);
      if (!changed.includes(name)) this.discard(name);
      else if (isOwnSave || !this.#isChanged(name)) this.keep(name);
    }
  }

  keep(name: Name<T>): void {
    this.base = { ...this.base, [name]: this.saved[name] };
  }

  discard(only?: Name<T>): void {
    for (const name of only === undefined ? this.#names() : [only]) {
      const value = this.saved[name];
      this.keep(name);
      if (isSame(this.#values[name], value)) continue;
      this.#values = { ...this.#values, [name]: value };
      this.#setValue(name, structuredClone(value));
    }
  }

  /** Fixes what a save will change once the earlier ones have succeeded. */
  submit(): Partial<T> {
    const earlier: Partial<T> = Object.assign({}, ...this.#submissions);
    const changes: Partial<T> = {};
    for (const name of this.#changed()) {
      const value = this.#values[name];
      if (!(name in earlier && isSame(earlier[name], value))) changes[name] = value;
    }
    this.#submissions.add(changes);
    return changes;
  }

  /** Gives the record to send: the latest, with the changes. */
  startSending(changes: Partial<T>): T {
    this.unconfirmed = changes;
    return structuredClone({ ...this.saved, ...changes });
  }

  noteStored(changes: Partial<T>, record: T): void {
    this.saved = { ...this.saved, ...changes };
    this.unconfirmed = {};
    this.endSubmission(changes);
    this.merge(record);
    this.base = this.saved;
  }

  endSubmission(changes: Partial<T>): void {
    this.#submissions.delete(changes);
  }

  #names(): Name<T>[] {
    return Object.keys(this.#values) as Name<T>[];
  }

  #changed(): Name<T>[] {
    return this.#names().filter((name) => this.#isChanged(name));
  }

  #isChanged(name: Name<T>): boolean {
    const differs = (values: Partial<T>) =>
      name in values && !isSame(values[name], this.saved[name]);
    return name in this.unconfirmed || [this.#values, ...this.#submissions].some(differs);
  }
}
