import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { json } from "node:stream/consumers";
import { TenureError } from "tenure-client";
import { expect, onTestFinished, test } from "vitest";
import { Room, type } from "./support.js";

test("a webhook's reason for refusing a lock is the message of the error", async () => {
  const webhook = createServer(async (request, response) => {
    const { user, nodes } = (await json(request)) as {
      user: { name: string };
      nodes: { id: string }[];
    };
    const allow = nodes.every(({ id }) => id !== "p1");
    response.end(JSON.stringify({ allow, reason: `Legal has it, ${user.name}.` }));
  });
  await once(webhook.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    webhook.close();
    webhook.closeAllConnections();
  });
  const url = `http://127.0.0.1:${(webhook.address() as AddressInfo).port}`;
  const room = await Room.alone({
    config: `[[vetoer]]\nname = "workflow"\non = ["lock"]\nurl = "${url}"\ntimeout = "1m"\n`,
  });
  const ada = await room.join("Ada");

  const refused = ada.lock("p1");
  await expect(refused).rejects.toBeInstanceOf(TenureError);
  await expect(refused).rejects.toMatchObject({ code: "vetoed", message: "Legal has it, Ada." });

  await ada.withLock("p2", (lock) => lock.edit(type("p2", 0, "x")));
  expect(ada.plainText("p2")).toBe("xtwo");
  await room.agree(ada);
});
