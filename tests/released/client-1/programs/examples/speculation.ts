// A translator works on both the old clause and a draft that awaits approval, and keeps one.

import { cue, insert, rewrite, type Stage, textOf } from "./support.js";

export async function speculation({ join, say }: Stage): Promise<void> {
  const [ada, translator] = [await join("Ada"), await join("Translator")];
  await ada.edit([insert("en", "root", "clause", "30 days"), insert("fr", "root", "clause")]);

  const [drafted, approved] = [cue(), cue()];
  const draft = ada.transaction(async (tx) => {
    const [clause] = await tx.read("en");
    if (clause) await tx.edit([rewrite(clause, "60 days")]);
    await tx.done("en");
    drafted.give();
    await approved;
    say("the draft is approved");
  });
  await drafted;

  let executions = 0;
  const kept = await translator.transaction(
    async (tx) => {
      const [clause] = await tx.read("en");
      const french = textOf(clause).replace("days", "jours");
      await tx.edit([{ op: "text", node: "fr", delta: [{ insert: french }] }]);
      say(`translated ${textOf(clause)}`);
      if (++executions === 2) approved.give();
      return french;
    },
    { speculative: true },
  );
  await draft;
  say(`kept ${kept}; the document says ${translator.plainText("fr")}`);
}
