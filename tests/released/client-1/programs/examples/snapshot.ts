// An export sees one still picture, though a page is locked and changed while it runs.

import { insert, rewrite, type Stage, textOf } from "./support.js";

export async function snapshot({ join, say }: Stage): Promise<void> {
  const [exporter, ada] = [await join("Exporter"), await join("Ada")];
  await ada.edit([
    insert("p1", "root", "page", "Draft 1"),
    insert("p2", "root", "page", "Draft 1"),
  ]);
  const lock = await ada.lock("root");

  const pages = await exporter.transaction(
    async (tx) => {
      const [first] = await tx.read("p1");
      await lock.edit(ada.children("root").map((page) => rewrite(page, "Draft 2")));
      const [second] = await tx.read("p2");
      return [first, second].map(textOf);
    },
    { control: "snapshot" },
  );
  say(`exported: ${pages.join(", ")}`);
  say(`now: ${exporter.children("root").map(textOf).join(", ")}`);
}
