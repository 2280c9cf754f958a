import type { ReactNode } from "react";
import type { Policy } from "tenure-client";

const CHOICES = {
  writes: {
    label: "An edit",
    options: { open: "needs no lock", locked: "needs a lock first" },
  },
  preempt: {
    label: "A lock may be taken by",
    options: { higher: "a higher priority", equal: "an equal or higher priority", never: "nobody" },
  },
  deadlock: {
    label: "Deadlocks are",
    options: {
      detect: "detected as they form",
      wait_die: "avoided: wait-die",
      wound_wait: "avoided: wound-wait",
    },
  },
};

const LISTS = {
  merge: { label: "Kinds that merge, as JSON", example: '["note"]' },
  rows: { label: "Kinds that are rows of a table, as JSON", example: '["tableRow"]' },
  modes: {
    label: "Modes of your own, as JSON",
    example: '[{"name": "review", "compatible": ["S"], "read_only": true}]',
  },
};

const keysOf = <T extends object>(table: T) => Object.keys(table) as (keyof T & string)[];

export function PolicyFields(props: { policy: Policy; overrides: Partial<Policy> }): ReactNode {
  const { policy, overrides } = props;
  return (
    <>
      {keysOf(CHOICES).map((key) => {
        const options: Record<string, string> = CHOICES[key].options;
        return (
          <label className="field" key={key}>
            {CHOICES[key].label}
            <select name={key} defaultValue={overrides[key] ?? ""}>
              <option value="">
                {overrides[key]
                  ? "the server's default"
                  : `${options[policy[key]]} (the server's default)`}
              </option>
              {Object.entries(options).map(([value, label]) => (
                <option key={value} value={value}>
                  {label}
                </option>
              ))}
            </select>
          </label>
        );
      })}
      {keysOf(LISTS).map((key) => (
        <label className="field" key={key}>
          {LISTS[key].label}
          <input
            name={key}
            spellCheck={false}
            defaultValue={overrides[key] && JSON.stringify(overrides[key])}
            placeholder={`the server's default${overrides[key] ? "" : `: ${JSON.stringify(policy[key])}`}`}
          />
          <small className="muted">
            For example <code>{LISTS[key].example}</code>
          </small>
        </label>
      ))}
    </>
  );
}

/** The overrides that the fields give. An empty field follows the server's configuration. */
export function readPolicy(fields: FormData): Partial<Policy> {
  const filled = [...fields].filter(([, value]) => String(value).trim());
  const parse = (key: string, text: string): unknown => {
    try {
      return key in LISTS ? JSON.parse(text) : text;
    } catch {
      throw new SyntaxError(`the list for “${key}” is not JSON`);
    }
  };
  return Object.fromEntries(filled.map(([key, value]) => [key, parse(key, String(value))]));
}
