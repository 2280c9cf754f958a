// Two writers of settings never wait, and the one that began later wins, whichever commits last.

import type { JsonObject, Op } from "tenure-client";
import { insert, type Stage } from "./support.js";

const control = "timestamp";
const settings = (props: JsonObject): Op[] => [{ op: "set", node: "settings", props }];

export async function timestamp({ join, say }: Stage): Promise<void> {
  const [slow, fast] = [await join("Slow"), await join("Fast")];
  await slow.edit([insert("settings", "root", "settings")]);

  await slow.transaction(
    async (tx) => {
      await fast.transaction((later) => later.edit(settings({ theme: "dark" })), { control });
      await tx.edit(settings({ theme: "light", font: "serif" }));
    },
    { control },
  );
  const props = slow.node("settings")?.props;
  say(`theme: ${props?.theme}, font: ${props?.font}`);
}
