import { ChevronDown, ChevronRight } from "lucide-react";
import { type CSSProperties, type ReactNode, useState } from "react";
import type { LockRecord } from "tenure-client";
import { Avatar } from "../shell/Avatar.js";
import { useDashboard } from "./context.js";
import { byName, count, duration, listed } from "./format.js";
import { LockControls, leaseDetail, MODES, Modes, namesAhead } from "./LockLine.js";
import { comparePositions, isPath, isQuote, kindName, type Lookup } from "./labels/label.js";
import { Target } from "./labels/Target.js";
import { type Labels, MAX_LOOKUPS, useLabels } from "./labels/use-labels.js";
import { claimsOf, targetsOf } from "./model/claims.js";
import { type Branch, type LockTable, tableOf } from "./model/lock-table.js";
import { lockKey } from "./model/messages.js";
import { fold } from "./model/search.js";
import type { SessionState } from "./model/session.js";
import { PersonLink } from "./navigation.js";
import { Empty, Panel, SearchField, Toggle, useFirst } from "./parts.js";

export function LockTree({ session }: { session: SessionState }): ReactNode {
  const [closed, setClosed] = useState<ReadonlySet<string>>(new Set());
  const [typed, setTyped] = useState("");
  const [onlyWaits, setOnlyWaits] = useState(false);
  const [table, labels, wanted] = [tableOf(session), useLabels(), fold(typed.trim())];
  const most = wanted ? MAX_LOOKUPS.searched : MAX_LOOKUPS.sorted;
  const lookups = lookUpBranches(session, table, labels, most);
  const lookup = (branch: Branch) => lookups.get(branch) as Lookup;
  const has = (text: string | undefined) => text !== undefined && fold(text).includes(wanted);
  const matches = (branch: Branch, lock: LockRecord) =>
    (!onlyWaits || lock.state === "waiting" || table.waitersFor(lock).length > 0) &&
    (!wanted ||
      [branch.id, lookup(branch).label?.words, lock.name, lock.user, lock.note].some(has));
  const [rows, more] = useFirst(
    table.rows({
      isOpen: (id) => !closed.has(id),
      keep: wanted || onlyWaits ? table.withBlockers(matches) : () => true,
      compare: (a, b) => comparePositions(lookup(a), lookup(b)) || byName(a.id, b.id),
    }),
    100,
  );
  const toggle = (id: string) => {
    const next = new Set(closed);
    if (!next.delete(id)) next.add(id);
    setClosed(next);
  };
  const tools = (
    <span className="tools">
      <SearchField label="Find words, a person or an id" value={typed} onChange={setTyped} />
      <Toggle isOn={onlyWaits} onChange={setOnlyWaits}>
        Waits only
      </Toggle>
    </span>
  );
  const unread = [...lookups.values()].filter(({ state }) => /loading|failed/.test(state)).length;
  return (
    <Panel title="Locks" tools={tools}>
      {rows.length === 0 && <Empty>No locks to show.</Empty>}
      <ul className="tree">
        {rows.map((row) => {
          const { id } = row.branch;
          const style = { "--depth": Math.min(row.depth, 8) } as CSSProperties;
          return row.type === "lock" ? (
            <li key={`${lockKey(row.lock)} ${id}`} className="lock" style={style}>
              <TreeLock session={session} lock={row.lock} target={id} />
            </li>
          ) : (
            <li key={` ${id}`} className="branch" style={style}>
              <button
                type="button"
                aria-label={`Locks in ${labels.quoted(placeOf(session, row.branch))}`}
                aria-expanded={!closed.has(id)}
                onClick={() => toggle(id)}
              >
                {closed.has(id) ? <ChevronRight /> : <ChevronDown />}
              </button>
              <Target className="clip" {...placeOf(session, row.branch)} />
              <span className="clip kind muted">
                {isPath(id)
                  ? "path"
                  : isQuote(lookup(row.branch)) && kindName(row.branch.kind ?? "")}
              </span>
              <Intentions branch={row.branch} />
            </li>
          );
        })}
      </ul>
      {more}
      <Saves session={session} />
      {unread > 0 && (wanted || lookups.size > most) && (
        <Empty>
          The words of {count(unread, "node")} have not been read.{" "}
          {wanted
            ? "The search has only their ids."
            : "They come last, by id. A search reads more."}
        </Empty>
      )}
    </Panel>
  );
}

/** A hold cannot be broken, and ends by itself. */
function Saves({ session }: { session: SessionState }): ReactNode {
  const { overview, people } = useDashboard();
  const [shown, more] = useFirst(session.saves.values(), 10);
  if (shown.length === 0 || overview.isStale(session.name)) return null;
  return (
    <>
      <ul className="lines">
        {shown.map((save) => (
          <li key={save.id}>
            <span className="badge">Hold</span>
            <span className="grow">
              <b>{people.nameOf(save)}</b> is saving <Target {...session.placeOf(save.target)} />,
              which keeps others out for up to {duration(Math.max(save.hold_ms, 1000))}
            </span>
          </li>
        ))}
      </ul>
      {more}
    </>
  );
}

const placeOf = (session: SessionState, { id, locks }: Branch) => session.placeOf(id, locks[0]);

/** Fetches the labels of at most `most` branches, beginning with those where someone waits. */
function lookUpBranches(
  session: SessionState,
  table: LockTable,
  labels: Labels,
  most: number,
): Map<Branch, Lookup> {
  const lookups = new Map<Branch, Lookup>();
  for (const branch of table.branches.toSorted((a, b) => b.waiting - a.waiting)) {
    const need = lookups.size < most ? "unseen" : "none";
    lookups.set(branch, labels.lookup(placeOf(session, branch), need));
  }
  return lookups;
}

function Intentions({ branch }: { branch: Branch }): ReactNode {
  const { people } = useDashboard();
  return [...branch.intentions].map(([mode, locks]) => (
    <span key={mode} className="intention" title={MODES.get(mode)}>
      <span className="mode">{mode}</span>
      <span className="clip">{listed([...new Set(locks.map(people.nameOf))])}</span>
    </span>
  ));
}

function TreeLock(props: { session: SessionState; lock: LockRecord; target: string }): ReactNode {
  const { session, lock, target } = props;
  const { people } = useDashboard();
  const claims = claimsOf(lock).filter((claim) => claim.target === target);
  const others = targetsOf(lock).length - 1;
  const blockers = namesAhead(session, lock, people.nameOf);
  const details = [
    blockers.length > 0 && `behind ${listed(blockers)}`,
    leaseDetail(lock),
    claims.every((claim) => claim.scope === "node") && "own content only",
    lock.via !== "explicit" && `by ${lock.via}`,
    others > 0 && `with ${count(others, "other")}`,
    lock.note && `“${lock.note}”`,
  ].filter(Boolean);
  return (
    <>
      <Modes claims={claims} />
      <Avatar user={lock.user} name={lock.name} label={`User ${lock.user}`} />
      <span className="grow">
        <PersonLink className="clip person" user={lock.user}>
          {people.nameOf(lock)}
        </PersonLink>
        <span className="clip muted" title={details.join(" · ")}>
          {details.join(" · ")}
        </span>
      </span>
      <LockControls {...props} />
    </>
  );
}
