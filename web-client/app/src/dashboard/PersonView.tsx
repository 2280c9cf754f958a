import { type ReactNode, useState } from "react";
import { Avatar } from "../shell/Avatar.js";
import { ActionButton } from "./actions/ActionButton.js";
import { choose } from "./actions/action.js";
import { useDashboard } from "./context.js";
import { count, duration, listed } from "./format.js";
import { LockControls, leaseDetail, Modes, namesAhead } from "./LockLine.js";
import { Targets } from "./labels/Target.js";
import { type Labels, useLabels } from "./labels/use-labels.js";
import { claimsOf, targetsOf } from "./model/claims.js";
import { lockKey } from "./model/messages.js";
import { locksOf, type PersonalLock } from "./model/people.js";
import { SessionLink } from "./navigation.js";
import { Empty, Figures, Panel, Toggle, useFirst } from "./parts.js";
import { RecentConflicts } from "./past/RecentConflicts.js";
import { mayRevoke } from "./revoked/listing.js";
import { RevocationOf } from "./revoked/RevokedUsers.js";

const isWaiting = ({ lock }: PersonalLock) => lock.state === "waiting";
const isContended = (it: PersonalLock) => isWaiting(it) || it.waiters.length > 0;
const firstPlace = ({ session, lock }: PersonalLock) =>
  session.placeOf(targetsOf(lock)[0] ?? "/", lock);

/** One person's locks and waits in every session. `user` need not be in any. */
export function PersonView({ user }: { user: string }): ReactNode {
  const { people } = useDashboard();
  const labels = useLabels();
  const [onlyWaits, setOnlyWaits] = useState(false);
  const profile = people.get(user);
  const name = profile?.names[0] ?? user;
  const bySession = profile ? locksOf(profile) : [];
  const all = bySession.flat();
  const kept = onlyWaits ? bySession.map((locks) => locks.filter(isContended)) : bySession;
  const [shown, more] = useFirst(inDocumentOrder(kept, labels), 50);
  const waits = all.filter(isWaiting).length;
  const waiters = new Set(all.flatMap((it) => it.waiters.map((waiter) => waiter.user)));
  waiters.delete(user);
  const breakAll = () => {
    const ordered = bySession.flatMap((locks) => labels.sorted(locks, firstPlace, "none"));
    const locks = ordered.map(({ session, lock }) => choose(session, lock));
    return { type: "breakAll", user, name, locks } as const;
  };
  const absence = profile
    ? `${name} is in no session now.`
    : "Nobody with this id is in a session.";
  const toggle = (
    <Toggle isOn={onlyWaits} onChange={setOnlyWaits}>
      Waits only
    </Toggle>
  );
  return (
    <>
      <header>
        <Avatar user={user} name={name} />
        <h1 className="clip">{listed(profile?.names ?? [user], 3)}</h1>
        <span className="clip muted">
          User <code>{user}</code>
        </span>
        {all.length > 0 && (
          <ActionButton className="button" action={breakAll}>
            Break all
          </ActionButton>
        )}
        {mayRevoke() && (
          <ActionButton className="button" action={() => ({ type: "revoke", user, name })}>
            Revoke
          </ActionButton>
        )}
      </header>
      {mayRevoke() && <RevocationOf user={user} />}
      <Figures
        figures={{
          Sessions: bySession.length,
          "Locks held": all.length - waits,
          "Waits of their own": waits,
          "People waiting for them": waiters.size,
        }}
      />
      <Panel title="Locks and waits" tools={toggle}>
        {shown.length === 0 && <Empty>{bySession.length > 0 ? "None to show." : absence}</Empty>}
        <ul className="lines personal">
          {shown.map((it) => (
            <Line key={lockKey(it.lock)} {...it} />
          ))}
        </ul>
        {more}
      </Panel>
      <RecentConflicts user={user} />
    </>
  );
}

/** Lazy, so that no labels are fetched for a session that the list does not reach. */
function* inDocumentOrder(bySession: PersonalLock[][], labels: Labels): Generator<PersonalLock> {
  for (const locks of bySession) yield* labels.sorted(locks, firstPlace);
}

function Line({ session, lock, waiters }: PersonalLock): ReactNode {
  const { overview, people } = useDashboard();
  const targets = targetsOf(lock);
  const blockers = namesAhead(session, lock, people.nameOf);
  const waiting = waiters.map(
    (it) => `${people.nameOf(it)} for ${duration(overview.now - it.since)}`,
  );
  const details = [
    leaseDetail(lock),
    lock.txn && `transaction #${lock.txn}`,
    lock.note && `“${lock.note}”`,
  ];
  return (
    <li>
      <Modes claims={claimsOf(lock)} />
      <span className="grow">
        <Targets places={targets.map((target) => session.placeOf(target, lock))} />
        <span className="clip muted">
          in <SessionLink session={session.name}>{session.name}</SessionLink>
          {details.map((detail) => detail && ` · ${detail}`)}
        </span>
        {blockers.length > 0 && <span className="contended">Behind {listed(blockers, 3)}</span>}
        {waiting.length > 0 && (
          <span className="contended">
            {count(waiting.length)} waiting: {listed(waiting, 3)}
          </span>
        )}
      </span>
      <LockControls session={session} lock={lock} target={targets[0] ?? "/"} />
    </li>
  );
}
