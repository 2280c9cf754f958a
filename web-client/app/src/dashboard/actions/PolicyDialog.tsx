import { type ReactNode, useState } from "react";
import { useDashboard } from "../context.js";
import { count, listed } from "../format.js";
import { locksInModes, modesAtRisk, type PolicyInForce } from "../model/policy.js";
import { Confirmation } from "./Confirmation.js";
import { describe, FIELD_NAMES, FIELDS, type Field, readChanges, textOf } from "./policy-fields.js";

interface Props {
  session: string;
  /** For a session that the stream does not report on. */
  known: PolicyInForce;
  setBack?: boolean;
  onClose(): void;
}

/** A field that this admin has changed, with the override that stood when they first did. */
interface Edit {
  text: string;
  before: string;
}

/** Sends only the fields that this admin has changed. The others follow what other admins do. */
export function PolicyDialog({ session, known, setBack, onClose }: Props): ReactNode {
  const { overview, people } = useDashboard();
  const live = overview.sessions.get(session);
  const inForce = live ?? known;
  const current = (field: Field) => textOf(inForce.overrides[field]);
  const [edits, setEdits] = useState(() => {
    const cleared = setBack ? FIELD_NAMES.filter(current) : [];
    return new Map<Field, Edit>(cleared.map((it) => [it, { text: "", before: current(it) }]));
  });
  const edit = (field: Field, text: string) => {
    const next = new Map(edits);
    if (text === current(field)) next.delete(field);
    else next.set(field, { text, before: edits.get(field)?.before ?? current(field) });
    setEdits(next);
  };
  const { changes, bad } = readChanges([...edits].map(([field, { text }]) => [field, text]));
  const modes = modesAtRisk(inForce, changes);
  const locks = locksInModes(live?.locks.values() ?? [], modes);
  const holders = listed([...new Set(locks.map(people.nameOf))]);
  return (
    <Confirmation
      title={`Policy of ${session}`}
      verb={locks.length > 0 ? `Save, and break ${count(locks.length, "lock")}` : "Save"}
      danger={locks.length > 0}
      request={{ session, method: "PATCH", path: ["policy"], body: changes }}
      doneMessage="The policy is saved."
      obstacle={bad[0] && `“${FIELDS[bad[0]].label}” is not JSON.`}
      isIncomplete={edits.size === 0}
      onClose={onClose}
    >
      {FIELD_NAMES.map((field) => (
        <PolicyField
          key={field}
          field={field}
          inForce={inForce}
          edit={edits.get(field)}
          onChange={(text) => edit(field, text)}
        />
      ))}
      {modes.length > 0 && (
        <p className="caution" role="status">
          This breaks every lock and wait in {listed(modes, 5)}
          {changes.modes === null && ", unless the server's default declares the same"}.{" "}
          {locks.length > 0
            ? `Now that is ${count(locks.length)}, of ${holders}.`
            : "Now there is none."}
        </p>
      )}
    </Confirmation>
  );
}

function PolicyField(props: {
  field: Field;
  inForce: PolicyInForce;
  edit: Edit | undefined;
  onChange(text: string): void;
}): ReactNode {
  const { field, inForce, edit, onChange } = props;
  const [description, override] = [FIELDS[field], inForce.overrides[field]];
  const control = {
    value: edit?.text ?? textOf(override),
    onChange: (event: { target: { value: string } }) => onChange(event.target.value),
  };
  // An override hides what the configuration says.
  const inherited = `the server's default${override ? "" : `: ${describe(field, inForce.policy[field])}`}`;
  return (
    // biome-ignore lint/a11y/noLabelWithoutControl: either branch has one
    <label className="field">
      {description.label}
      {"options" in description ? (
        <select {...control}>
          <option value="">{inherited}</option>
          {Object.entries(description.options).map(([value, label]) => (
            <option key={value} value={value}>
              {label}
            </option>
          ))}
        </select>
      ) : (
        <>
          <input {...control} spellCheck={false} placeholder={inherited} />
          <small className="muted">
            JSON, such as <code>{description.example}</code>
          </small>
        </>
      )}
      {edit && ![edit.before, edit.text].includes(textOf(override)) && (
        <small className="caution" role="status">
          Someone has just changed this to “{describe(field, override)}”. Saving replaces that.
        </small>
      )}
    </label>
  );
}
