import { expect, test } from "vitest";
import { sharedServer } from "../../sdk/test/support.js";
import { draft, gate, set, untilWaiting } from "../../sdk/test/transactions/support.js";
import { like, lines } from "./panels.js";
import { HOSTILE, sharedBrowser } from "./visitors.js";

const visit = sharedBrowser();
const open = sharedServer();

test("transactions show as trees, with their controls, locks and dependencies", async () => {
  const room = await open();
  const [ada, bob, cy] = [await room.join("Ada"), await room.join("Bob"), await room.join("Cy")];
  const [end, lock] = [gate(), await cy.lock("p2")];
  const nested = ada.transaction(async (tx) => {
    await tx.child((sub) => sub.edit(set("p1", 1)));
    await tx.child((sub) => sub.edit([...set("p1", 2), ...set("p2", 2)]));
  });
  await untilWaiting(ada);
  const { page } = await visit(`${room.server.url}/dashboard?session=${room.name}`);
  await lines(page, "Transactions").toEqual([
    like(/^A Ada #1 locking retains X on one /),
    like(/^Ada #\d+ waits for X on one, X on two /),
  ]);
  await lines(page, "Locks").toContainEqual(like(/^X A Ada #1 own content only retained · /));
  await page.getByRole("group", { name: /^Ada #\d+ waits for Cy, wanting X[^.]*\.$/ }).waitFor();
  await lock.release();
  await nested;

  const drafted = await draft(bob, (tx) => Promise.all([tx.edit(set("n1", 1)), tx.done("n1")]));
  const copying = cy.transaction((tx) => tx.read("n1", { scope: "node" }).then(() => end.opened), {
    speculative: true,
  });
  const speculation = [
    like(/^B Bob #1 locking holds X on note /),
    like(/^C Cy #\d+ locking speculative holds S on note depends on Bob #1 /),
  ];
  await lines(page, "Transactions").toEqual(speculation);
  const exporting = ada.transaction(() => end.opened, { control: "snapshot" });
  await lines(page, "Transactions").toEqual([...speculation, like(/^A Ada #\d+ snapshot /)]);
  end.open();
  await Promise.all([drafted.end(false), copying, exporting]);
  await page.getByText("None is open.").waitFor();
});

test("a deadlock shows its cycle and its victim", async () => {
  const room = await open();
  const [ada, bob] = [await room.join(HOSTILE), await room.join("Bob")];
  const { page } = await visit(`${room.server.url}/dashboard?session=${room.name}`);
  await page.getByText("None is open.").waitFor();
  await bob.lock("p2");
  let winning: Promise<unknown> | undefined;
  const losing = ada.transaction(
    async (tx) => {
      await tx.edit(set("p1", 1));
      winning = bob.lock("p1", { wait: true });
      await untilWaiting(bob);
      await tx.edit(set("p2", 1));
    },
    { retries: 0 },
  );
  await expect(losing).rejects.toMatchObject({ code: "deadlock" });
  await winning;
  await lines(page, "Deadlocks").toEqual([
    expect.stringContaining(`${HOSTILE} #1 victim wanted two Bob wanted one ${HOSTILE} #1`),
  ]);
});
