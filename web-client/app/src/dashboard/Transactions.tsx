import { CornerDownRight } from "lucide-react";
import type { CSSProperties, ReactNode } from "react";
import { Avatar } from "../shell/Avatar.js";
import { duration, listed, ownerName } from "./format.js";
import { claimsOf } from "./model/claims.js";
import { transactionKey } from "./model/messages.js";
import type { SessionState } from "./model/session.js";
import { type TransactionRow, transactionRows } from "./model/transactions.js";
import { Empty, Panel, useFirst } from "./parts.js";

export function Transactions({ session, now }: { session: SessionState; now: number }): ReactNode {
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
                  <b className="clip">{ownerName(transaction)}</b>
                  {depth === 0 && <span className="badge">{control}</span>}
                  {depth === 0 && live && <span className="badge live">live</span>}
                  {speculative && <span className="badge live">speculative</span>}
                </span>
                {facts(session, row).map(([verb, what]) => (
                  <span key={verb} className={`fact muted ${verb.split(" ")[0]}`}>
                    {verb} {what}
                  </span>
                ))}
              </span>
              <span className="age muted">{duration(now - since)}</span>
            </li>
          );
        })}
      </ul>
      {more}
    </Panel>
  );
}

function facts(
  session: SessionState,
  { transaction, locks }: TransactionRow,
): [verb: string, what: string][] {
  const claims = (waiting: boolean, retained: boolean) =>
    locks
      .filter((lock) => (lock.state === "waiting") === waiting)
      .flatMap(claimsOf)
      .filter((claim) => claim.retained === retained)
      .map(({ mode, target }) => `${mode} on ${target}`);
  const others = transaction.depends_on.flatMap((key) => session.transactions.get(key) ?? []);
  const lists = {
    holds: claims(false, false),
    retains: claims(false, true),
    "waits for": claims(true, false),
    "depends on": others.map(ownerName),
  };
  return Object.entries(lists)
    .filter(([, items]) => items.length > 0)
    .map(([verb, items]) => [verb, listed([...new Set(items)], 3)]);
}
