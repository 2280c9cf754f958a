// The server lowers its limits under a client that was told the old ones.

import { expect, test } from "vitest";
import { Room, type } from "./support.js";

const LONG = "x".repeat(20_000);

test("an edit that a lower limit refuses is handed back, and the lock stays", async () => {
  const room = await Room.alone({ config: "" });
  const ada = await room.join("Ada");
  await ada.lock("p1");
  await room.server.reload("[limits]\nops_per_edit = 1");
  ada.edit([...type("p1", 3, " first"), ...type("p2", 3, " second")]);
  await room.agree(ada);
  expect(ada.handedBack).toMatchObject([
    { error: { code: "too_large" }, text: expect.stringMatching(/first.*second/s) },
  ]);
  expect(await room.locks()).toMatchObject([{ targets: ["p1"], state: "held" }]);
});

test("a long edit is stored over the old socket, and handed back if it must go over a new one", async () => {
  const room = await Room.alone({ config: "", flags: ["--grace", "2m"] });
  const [ada, link] = await room.joinFar("Ada");
  await room.server.reload("[limits]\nmessage_bytes = 10000");
  ada.edit(type("p1", 3, LONG));
  await room.agree(ada);
  expect(ada.handedBack).toEqual([]);

  link.stall("up");
  ada.edit(type("p2", 3, LONG));
  link.cut();
  link.flow();
  await room.agree(ada);
  expect(ada.limits.message_bytes).toBe(10_000);
  expect(ada.handedBack).toMatchObject([{ error: { code: "too_large" }, text: LONG }]);
});
