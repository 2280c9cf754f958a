import { type ReactNode, useState } from "react";
import { call, Refused } from "../shell/api.js";
import { ActionButton } from "./actions/ActionButton.js";
import { describe, FIELD_NAMES, FIELDS } from "./actions/policy-fields.js";
import { useDashboard } from "./context.js";
import type { PolicyInForce } from "./model/policy.js";
import { Empty, Panel } from "./parts.js";
import { withinLimit } from "./time-limit.js";
import { type Fetched, useFetched } from "./use-fetched.js";

/**
 * A session's policy, or null if the store has no such session. Reading the policy loads a session
 * for a while, so it is read once. Every later change comes through the stream.
 */
export function usePolicy(name: string): Fetched<PolicyInForce | null> {
  const { overview, streams } = useDashboard();
  const live = overview.sessions.get(name);
  const [last, setLast] = useState<PolicyInForce & { streams: number }>();
  if (
    live?.isUnreported === false &&
    (last?.overrides !== live.overrides || last.streams !== streams)
  ) {
    setLast({ policy: live.policy, overrides: live.overrides, streams });
  }
  const known = live ?? (last?.streams === streams ? last : undefined);
  const fetched = useFetched(known ? undefined : `${streams} ${name}`, async (signal) => {
    try {
      return (await call(["sessions", name, "policy"], { signal: withinLimit(signal) })).json();
    } catch (error) {
      if (error instanceof Refused && error.code === "missing") return null;
      throw error;
    }
  });
  return known ? { value: known, retry: fetched.retry } : fetched;
}

export function PolicyPanel(props: { session: string; known: PolicyInForce }): ReactNode {
  const { session, known } = props;
  const overridden = FIELD_NAMES.filter((field) => known.overrides[field] !== undefined);
  const setBack = overridden.length > 0 && (
    <ActionButton session={session} action={() => ({ type: "policy", ...props, setBack: true })}>
      Set back
    </ActionButton>
  );
  return (
    <Panel title="Overrides" tools={setBack}>
      {overridden.length === 0 && <Empty>None: the server's policy applies.</Empty>}
      <ul className="lines">
        {overridden.map((field) => (
          <li key={field}>
            <span className="grow">
              <span className="clip muted">{FIELDS[field].label}</span>
              <span className="sentence">{describe(field, known.overrides[field])}</span>
            </span>
          </li>
        ))}
      </ul>
    </Panel>
  );
}
