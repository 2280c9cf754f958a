// The pieces of a lock's line, in a session's tree and in a person's list.

import { Hourglass, Lock, Moon, Shield } from "lucide-react";
import type { ReactNode } from "react";
import type { LockRecord } from "tenure-client";
import { ActionButton } from "./actions/ActionButton.js";
import { choose } from "./actions/action.js";
import { useDashboard } from "./context.js";
import { duration } from "./format.js";
import { useLabels } from "./labels/use-labels.js";
import type { Claim } from "./model/claims.js";
import { tableOf } from "./model/lock-table.js";
import type { NameOf } from "./model/names.js";
import type { SessionState } from "./model/session.js";

export const MODES = new Map([
  ["IS", "Intends to read below"],
  ["IX", "Intends to write below"],
  ["S", "Shared: others may only read"],
  ["SIX", "Shared, and intends to write below"],
  ["X", "Exclusive"],
  ["counter", "Adds to a counter, as others may"],
]);

const RETAINED = "Retained: only the transaction's descendants may take it";

const ICONS: Partial<Record<LockRecord["state"], ReactNode>> = {
  waiting: <Hourglass />,
  idle: <Moon />,
  retained: <Shield />,
};

export function leaseDetail({ lease }: LockRecord): string | undefined {
  return lease && (lease.atomic ? "atomic lease" : "lease");
}

/** The names of those whom a lock waits for. A granted lock has none. */
export function namesAhead(session: SessionState, lock: LockRecord, nameOf: NameOf): string[] {
  if (lock.state !== "waiting") return [];
  const holders = tableOf(session).blockers(lock);
  const saves = session
    .savesBefore(lock)
    .filter((it) => !holders.some(({ client }) => client === it.client));
  return [...new Set([...holders.map(nameOf), ...saves.map((it) => `${nameOf(it)}’s save`)])];
}

export function Modes({ claims }: { claims: Claim[] }): ReactNode {
  const modes = new Map(claims.map((claim) => [`${claim.mode} ${claim.retained}`, claim]));
  return [...modes].map(([key, { mode, retained }]) => (
    <span
      key={key}
      className={retained ? "mode retained" : "mode"}
      title={retained ? RETAINED : (MODES.get(mode) ?? "A mode of the policy")}
    >
      {mode}
    </span>
  ));
}

/** The lock's state and age, and the button that ends it. The button is named after `target`. */
export function LockControls(props: {
  session: SessionState;
  lock: LockRecord;
  target: string;
}): ReactNode {
  const { session, lock, target } = props;
  const { overview, people } = useDashboard();
  const place = useLabels().quoted(session.placeOf(target, lock));
  const [verb, noun] = lock.state === "waiting" ? ["Cancel", "wait for"] : ["Break", "lock on"];
  return (
    <>
      {overview.isStale(session.name) ? (
        <span className="badge stale">was {lock.state}</span>
      ) : (
        <span
          className={`badge ${lock.state}`}
          title={lock.fence ? `Fence ${lock.fence}. The age is from the grant.` : undefined}
        >
          {ICONS[lock.state] ?? <Lock />} {lock.state} · {duration(overview.now - lock.since)}
        </span>
      )}
      <ActionButton
        session={session.name}
        aria-label={`${verb} ${people.nameOf(lock)}'s ${noun} ${place}`}
        action={() => ({ type: "break", ...choose(session, lock) })}
      >
        {verb}
      </ActionButton>
    </>
  );
}
