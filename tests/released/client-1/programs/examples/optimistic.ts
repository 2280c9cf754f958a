// A form holds nothing while it is filled in. If its record changes meanwhile, the work comes back.

import { TenureError } from "tenure-client";
import { insert, type Stage } from "./support.js";

export async function optimistic({ join, say }: Stage): Promise<void> {
  const [ada, bob] = [await join("Ada"), await join("Bob")];
  await bob.edit([{ ...insert("order", "root", "form"), props: { price: 10 } }]);

  // With retries the form would be saved again at the new price, without asking Ada.
  const save = (meanwhile?: () => Promise<void>) =>
    ada.transaction(
      async (tx) => {
        const [order] = await tx.read("order");
        await meanwhile?.();
        const total = 3 * Number(order?.props.price);
        await tx.edit([{ op: "set", node: "order", props: { total } }]);
      },
      { control: "optimistic", retries: 0 },
    );

  try {
    await save(() => bob.edit([{ op: "set", node: "order", props: { price: 12 } }]));
  } catch (error) {
    if (!(error instanceof TenureError) || error.code !== "conflict") throw error;
    say(`${error.target} changed; handed back: ${JSON.stringify(error.ops)}`);
    await save();
  }
  say(`saved a total of ${ada.node("order")?.props.total}`);
}
