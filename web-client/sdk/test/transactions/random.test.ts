// Clients move money under every control, in random shapes, while their links break. The balances
// must be just those of the transfers whose promises resolved. `TENURE_SEEDS=N` runs that many.

import { setTimeout } from "node:timers/promises";
import { TenureError, type Transaction, type TransactionOptions } from "tenure-client";
import { expect, test } from "vitest";
import { Dice } from "../dice.js";
import { sharedServer, until } from "../support.js";
import { set } from "./support.js";

const newRoom = sharedServer();
const SEEDS = [...Array(Number(process.env.TENURE_SEEDS ?? 1)).keys()];
const TRANSFERS = 30;
const ACCOUNTS = ["p1", "p2", "n1"];
const OPTIONS: TransactionOptions[] = [
  {},
  { live: true },
  { speculative: true },
  { speculative: true },
  { control: "optimistic" },
  { control: "timestamp" },
];
const EXPECTED_FAILURES = ["unavailable", "deadlock", "conflict", "locked"];
const SECOND_THOUGHTS = new Error("second thoughts");

type Part = (tx: Transaction) => Promise<unknown>;
type Shape = (tx: Transaction, debit: Part, credit: Part) => Promise<unknown>;

const flat: Shape = (tx, debit, credit) => debit(tx).then(() => credit(tx));
const parallel: Shape = (tx, debit, credit) => Promise.all([tx.child(debit), tx.child(credit)]);
const SHAPES: Shape[] = [
  flat,
  parallel,
  (tx, debit, credit) => tx.savepoint((part) => flat(part, debit, (it) => it.child(credit))),
  (tx, debit, credit) => tx.child((sub) => sub.savepoint(debit).then(() => sub.savepoint(credit))),
];

async function balance(tx: Transaction, account: string): Promise<number> {
  const [node] = await tx.read(account, { scope: "node" });
  return Number(node?.props.value ?? 0);
}

test.each(SEEDS)("exactly the transfers that resolved are stored (seed %i)", async (seed) => {
  const room = await newRoom();
  const clients = await Promise.all(["A", "B", "C", "D"].map((name) => room.joinFar(name)));
  const ledger = new Map(ACCOUNTS.map((account) => [account, 0]));
  let committed = 0;

  const transferring = clients.map(async ([session, relay], place) => {
    const dice = new Dice(seed * clients.length + place);
    for (let n = 0; n < TRANSFERS; n++) {
      const from = dice.pick(ACCOUNTS);
      const to = dice.pick(ACCOUNTS.filter((account) => account !== from));
      const [amount, options, regrets] = [1 + dice.below(99), dice.pick(OPTIONS), !dice.below(6)];
      const shape = dice.pick(options.speculative ? [flat, flat, parallel] : SHAPES);
      const add = (account: string, by: number) => async (tx: Transaction) => {
        await tx.edit(set(account, (await balance(tx, account)) + by));
        if (options.speculative) await tx.done(account);
      };
      const work = async (tx: Transaction) => {
        await shape(tx, add(from, -amount), add(to, amount));
        if (regrets) throw SECOND_THOUGHTS;
      };
      const breaking = dice.below(10)
        ? undefined
        : setTimeout(dice.below(20)).then(() => {
            relay.cut();
            relay.flow();
          });
      try {
        await session.transaction(work, options);
        ledger.set(from, (ledger.get(from) ?? 0) - amount).set(to, (ledger.get(to) ?? 0) + amount);
        committed++;
      } catch (error) {
        const expected = error instanceof TenureError && EXPECTED_FAILURES.includes(error.code);
        if (!expected && error !== SECOND_THOUGHTS) throw error;
      }
      await breaking;
      await until(() => session.status === "online");
    }
  });
  await Promise.all(transferring);

  await expect.poll(() => room.locks()).toEqual([]);
  await room.agree(...clients.map(([session]) => session));
  const { nodes } = await room.server.read(room.name);
  const stored = nodes.filter(({ id }) => ledger.has(id));
  expect(new Map(stored.map(({ id, props }) => [id, props.value ?? 0]))).toEqual(ledger);
  expect(committed).toBeGreaterThan(TRANSFERS);
});
