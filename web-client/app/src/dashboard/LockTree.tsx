import { ChevronDown, ChevronRight, Hourglass, Lock, Moon, Shield } from "lucide-react";
import { type CSSProperties, type ReactNode, useState } from "react";
import type { LockRecord } from "tenure-client";
import { Avatar } from "../shell/Avatar.js";
import { count, duration, listed, ownerName } from "./format.js";
import { claimsOf, targetsOf } from "./model/claims.js";
import type { Branch, LockTable } from "./model/lock-table.js";
import { lockKey } from "./model/messages.js";
import { Empty, Panel, useFilter, useFirst } from "./parts.js";

const MODES = new Map([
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

interface Props {
  table: LockTable;
  now: number;
  onBreak(lock: LockRecord): void;
}

export function LockTree(props: Props): ReactNode {
  const [closed, setClosed] = useState<ReadonlySet<string>>(new Set());
  const [field, matches] = useFilter("Find a node or holder");
  const keep = (branch: Branch, lock: LockRecord) => matches(branch.id, lock.name, lock.note);
  const [rows, more] = useFirst(
    props.table.rows((id) => !closed.has(id), keep),
    100,
  );
  const toggle = (id: string) => {
    const next = new Set(closed);
    if (!next.delete(id)) next.add(id);
    setClosed(next);
  };
  return (
    <Panel title="Locks" tools={field}>
      {rows.length === 0 && <Empty>No locks to show.</Empty>}
      <ul className="tree">
        {rows.map((row) => {
          const { id } = row.branch;
          const style = { "--depth": Math.min(row.depth, 8) } as CSSProperties;
          return row.type === "lock" ? (
            <li key={`${lockKey(row.lock)} ${id}`} className="lock" style={style}>
              <LockLine {...props} lock={row.lock} target={id} />
            </li>
          ) : (
            <li key={` ${id}`} className="branch" style={style}>
              <button type="button" aria-expanded={!closed.has(id)} onClick={() => toggle(id)}>
                {closed.has(id) ? <ChevronRight /> : <ChevronDown />}
                <code className="clip">{id}</code>
              </button>
              <span className="clip muted">
                {row.branch.kind ?? (id[0] === "/" ? "path" : "not in the document")}
              </span>
              <Intentions branch={row.branch} />
            </li>
          );
        })}
      </ul>
      {more}
    </Panel>
  );
}

function Intentions({ branch }: { branch: Branch }): ReactNode {
  return [...branch.intentions].map(([mode, locks]) => (
    <span key={mode} className="intention" title={MODES.get(mode)}>
      <span className="mode">{mode}</span>
      <span className="clip">{listed([...new Set(locks.map(ownerName))])}</span>
    </span>
  ));
}

function LockLine(props: Props & { lock: LockRecord; target: string }): ReactNode {
  const { lock, target, table, now, onBreak } = props;
  const isWaiting = lock.state === "waiting";
  const verb = isWaiting ? "Cancel" : "Break";
  const claims = claimsOf(lock).filter((claim) => claim.target === target);
  const modes = new Map(claims.map((claim) => [`${claim.mode} ${claim.retained}`, claim]));
  const others = targetsOf(lock).length - 1;
  const details = [
    isWaiting && `behind ${listed(table.blockers(lock).map(ownerName))}`,
    claims.every((claim) => claim.scope === "node") && "own content only",
    lock.via !== "explicit" && `by ${lock.via}`,
    others > 0 && `with ${count(others, "other")}`,
    lock.note && `“${lock.note}”`,
  ].filter(Boolean);
  return (
    <>
      {[...modes].map(([key, { mode, retained }]) => (
        <span
          key={key}
          className={retained ? "mode retained" : "mode"}
          title={retained ? RETAINED : (MODES.get(mode) ?? "A mode of the policy")}
        >
          {mode}
        </span>
      ))}
      <Avatar user={lock.user} name={lock.name} label={`User ${lock.user}`} />
      <span className="grow">
        <b className="clip">{ownerName(lock)}</b>
        <span className="clip muted" title={details.join(" · ")}>
          {details.join(" · ")}
        </span>
      </span>
      <span
        className={`badge ${isWaiting ? "warning" : lock.state}`}
        title={lock.fence ? `Fence ${lock.fence}. The age is from the grant.` : undefined}
      >
        {ICONS[lock.state] ?? <Lock />} {lock.state} · {duration(now - lock.since)}
      </span>
      <button
        type="button"
        className="button small"
        aria-label={`${verb} ${ownerName(lock)}'s ${isWaiting ? "wait for" : "lock on"} ${target}`}
        onClick={() => onBreak(lock)}
      >
        {verb}
      </button>
    </>
  );
}
