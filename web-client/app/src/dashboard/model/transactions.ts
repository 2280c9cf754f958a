// A session's open transactions as trees, each with its locks.

import type { LockRecord } from "tenure-client";
import { type Transaction, transactionKey } from "./messages.js";
import type { SessionState } from "./session.js";

export interface TransactionRow {
  transaction: Transaction;
  depth: number;
  locks: LockRecord[];
}

/** Oldest first, and each followed by its descendants. */
export function* transactionRows(session: SessionState): Generator<TransactionRow> {
  const children = groupBy(session.transactions.values(), ({ client, parent }) =>
    parent === null ? "" : transactionKey({ client, txn: parent }),
  );
  const locks = groupBy(
    session.transactions.size > 0 ? session.locks.values() : [],
    transactionKey,
  );
  function* below(parent: string, depth: number): Generator<TransactionRow> {
    for (const transaction of children.get(parent) ?? []) {
      const key = transactionKey(transaction);
      yield { transaction, depth, locks: locks.get(key) ?? [] };
      yield* below(key, depth + 1);
    }
  }
  yield* below("", 0);
}

function groupBy<T>(items: Iterable<T>, keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}
