// Two transfers take the same accounts in opposite orders. One loses the deadlock and is run again.

import type { Session } from "tenure-client";
import { cue, insert, type Stage } from "./support.js";

export async function locking({ join, say }: Stage): Promise<void> {
  const [ada, bob] = [await join("Ada"), await join("Bob")];
  await ada.edit(
    ["a", "b"].map((id) => ({ ...insert(id, "root", "account"), props: { sum: 100 } })),
  );

  const debited = { a: cue(), b: cue() };
  let runs = 0;
  const transfer = (session: Session, from: "a" | "b", to: "a" | "b", amount: number) =>
    session.transaction(async (tx) => {
      const change = async (node: string, by: number) => {
        const [account] = await tx.read(node);
        await tx.edit([{ op: "set", node, props: { sum: Number(account?.props.sum) + by } }]);
      };
      runs++;
      await change(from, -amount);
      debited[from].give();
      await debited[to];
      await change(to, amount);
    });

  await Promise.all([transfer(ada, "a", "b", 30), transfer(bob, "b", "a", 5)]);
  await ada.sync();
  say(`a has ${ada.node("a")?.props.sum} and b has ${ada.node("b")?.props.sum}`);
  say(runs > 2 ? "a transfer was run again" : "neither was run again");
}
