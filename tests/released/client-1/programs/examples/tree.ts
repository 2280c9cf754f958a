// Two programs walk down one branch, hand over hand. The second sets out before the first is done.

import type { Session, TransactionLock } from "tenure-client";
import { cue, insert, rewrite, type Stage, textOf } from "./support.js";

const BRANCH = ["book", "chapter", "section"];

export async function tree({ join, say }: Stage): Promise<void> {
  const [first, second] = [await join("First"), await join("Second")];
  await first.edit(BRANCH.map((id, depth) => insert(id, BRANCH[depth - 1] ?? "root", id)));

  const walk = (session: Session, mark: string, after: (id: string) => unknown) =>
    session.transaction(
      async (tx) => {
        let above: TransactionLock | undefined;
        for (const id of BRANCH) {
          const lock = await tx.lock(id);
          await above?.release();
          above = lock;
          const [node] = await tx.read(id, { scope: "node" });
          if (node) await tx.edit([rewrite(node, textOf(node) + mark)]);
          await after(id);
        }
      },
      { control: "tree" },
    );

  const [atBottom, followed] = [cue(), cue()];
  const leading = walk(first, "1", async (id) => {
    if (id !== "section") return;
    atBottom.give();
    await followed;
  });
  await atBottom;
  const following = walk(second, "2", (id) => {
    if (id !== "book") return;
    say("the second has marked the book, while the first is still in the section");
    followed.give();
  });
  await Promise.all([leading, following]);
  say(BRANCH.map((id) => `${id}: ${second.plainText(id)}`).join(", "));
}
