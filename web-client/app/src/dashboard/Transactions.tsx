import { CornerDownRight } from "lucide-react";
import { type CSSProperties, Fragment, type ReactNode } from "react";
import { Avatar } from "../shell/Avatar.js";
import { useDashboard } from "./context.js";
import { count, duration, listed } from "./format.js";
import { Target } from "./labels/Target.js";
import { useLabels } from "./labels/use-labels.js";
import { claimsOf } from "./model/claims.js";
import { transactionKey } from "./model/messages.js";
import type { SessionState } from "./model/session.js";
import { type TransactionRow, transactionRows } from "./model/transactions.js";
import { PersonLink } from "./navigation.js";
import { Empty, Panel, useFirst } from "./parts.js";

const MAX_LISTED = 3;

export function Transactions({ session }: { session: SessionState }): ReactNode {
  const { overview, people } = useDashboard();
  const [rows, more] = useFirst(transactionRows(session), 30);
  return (
    <Panel title="Transactions">
      {rows.length === 0 && <Empty>None is open.</Empty>}
      <ul className="lines transactions">
        {rows.map((row) => {
          const { transaction, depth } = row;
          const { user, name, control, live, speculative, since } = transaction;
          const style = { "--depth": Math.min(depth, 6) } as CSSProperties;
          return (
            <li
              key={transactionKey(transaction)}
              className={depth > 0 ? "child" : undefined}
              style={style}
            >
              {depth > 0 ? (
                <CornerDownRight
                  className="muted"
                  role="img"
                  aria-label={`Child of #${transaction.parent}`}
                />
              ) : (
                <Avatar user={user} name={name} />
              )}
              <span className="grow">
                <span className="row">
                  <PersonLink className="clip person" user={user}>
                    {people.nameOf(transaction)}
                  </PersonLink>
                  {depth === 0 && <span className="badge">{control}</span>}
                  {depth === 0 && live && <span className="badge live">live</span>}
                  {speculative && <span className="badge live">speculative</span>}
                </span>
                <Facts session={session} {...row} />
              </span>
              <span className="age muted">{duration(overview.now - since)}</span>
            </li>
          );
        })}
      </ul>
      {more}
    </Panel>
  );
}

function Facts({
  session,
  transaction,
  locks,
}: TransactionRow & { session: SessionState }): ReactNode {
  const [{ people }, labels] = [useDashboard(), useLabels()];
  const claims = (waiting: boolean, retained: boolean) => {
    const all = locks
      .filter((lock) => (lock.state === "waiting") === waiting)
      .flatMap((lock) =>
        claimsOf(lock).map((it) => ({ ...it, place: session.placeOf(it.target, lock) })),
      )
      .filter((claim) => claim.retained === retained);
    const distinct = new Map(all.map((claim) => [`${claim.mode} ${claim.target}`, claim]));
    return labels.sorted(distinct, ([, { place }]) => place);
  };
  const lists = {
    holds: claims(false, false),
    retains: claims(false, true),
    "waits for": claims(true, false),
  };
  const others = transaction.depends_on.flatMap((key) => session.transactions.get(key) ?? []);
  return (
    <>
      {Object.entries(lists)
        .filter(([, list]) => list.length > 0)
        .map(([verb, list]) => (
          <span key={verb} className={`fact muted ${verb.split(" ")[0]}`}>
            {verb}{" "}
            {list.slice(0, MAX_LISTED).map(([key, { mode, place }], index) => (
              <Fragment key={key}>
                {index > 0 && ", "}
                {mode} on <Target {...place} />
              </Fragment>
            ))}
            {list.length > MAX_LISTED && ` and ${count(list.length - MAX_LISTED)} more`}
          </span>
        ))}
      {others.length > 0 && (
        <span className="fact muted depends">
          depends on {listed(others.map(people.nameOf), MAX_LISTED)}
        </span>
      )}
    </>
  );
}
