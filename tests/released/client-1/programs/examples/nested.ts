// Three parallel children rewrite three windows while a person types in a fourth. One child fails
// and is retried. An onlooker sees all of the result or none.

import type { Transaction } from "tenure-client";
import { cue, insert, rewrite, type Stage, textOf } from "./support.js";

export async function nested({ join, say }: Stage): Promise<void> {
  const [program, ada, onlooker] = [await join("Program"), await join("Ada"), await join("Bob")];
  const windows = ["w1", "w2", "w3"];
  await program.edit([
    ...[...windows, "w4"].map((id) => insert(id, "root", "window")),
    ...windows.map((id) => insert(`${id}.p`, id, "paragraph", "The Vendor delivers.")),
    insert("note", "w4", "paragraph"),
  ]);
  await Promise.all([ada.sync(), onlooker.sync()]);

  const seen = new Set<number>();
  onlooker.on("change", () => {
    seen.add(windows.filter((id) => onlooker.plainText(`${id}.p`).includes("Supplier")).length);
  });

  const [working, typed] = [cue(), cue()];
  const unreliable = new Set(["w2"]);
  const rename = (window: string) => async (tx: Transaction) => {
    const [, ...paragraphs] = await tx.read(window);
    await tx.edit(paragraphs.map((it) => rewrite(it, textOf(it).replace("Vendor", "Supplier"))));
    working.give();
    await typed;
    if (unreliable.delete(window)) throw new Error("the spelling service timed out");
  };
  const renaming = program.transaction((tx) =>
    Promise.all(
      windows.map((window) =>
        // A failed child leaves nothing behind, and its siblings keep their work.
        tx.child(rename(window)).catch((error: Error) => {
          say(`${window} failed and is retried: ${error.message}`);
          return tx.child(rename(window));
        }),
      ),
    ),
  );

  await working;
  for (const [at, letter] of [..."Hello"].entries()) {
    await ada.edit([{ op: "text", node: "note", delta: [{ retain: at }, { insert: letter }] }]);
  }
  say(`Ada typed "${ada.plainText("note")}" meanwhile`);
  typed.give();
  await renaming;
  await onlooker.sync();
  for (const id of windows) say(`${id}: ${onlooker.plainText(`${id}.p`)}`);
  say(`Bob saw ${[...seen].join(" or ")} windows rewritten`);
}
