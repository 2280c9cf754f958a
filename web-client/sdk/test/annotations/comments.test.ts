import { expect, test } from "vitest";
import { sharedServer, type, until } from "../support.js";
import { forgetPosition, type Raw, tapped } from "../tap.js";
import { agree, commented, erase, split } from "./support.js";

const open = sharedServer();

test("a thread shows at once, in order, and then reaches the others", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  ada.comments.add({ node: "p1", range: [0, 2], text: "Why?", id: "first" });
  const reply = ada.comments.reply("first", "Because.");
  ada.comments.update("first", { resolved: true });
  expect(ada.comments.on("p1")).toMatchObject([
    { text: "Why?", quote: "on", resolved: true, pending: true },
    { text: "Because.", reply_to: "first", range: null },
  ]);
  expect([ada.saveState, ada.unsaved, ada.canLeave]).toEqual(["saving", 3, false]);
  await expect(ada.comments.add({ node: "p1", text: "Again", id: "first" })).rejects.toMatchObject({
    code: "exists",
  });

  ada.comments.remove("first");
  ada.comments.reply(await reply, "Fine.");
  await agree(room, ada, bob);
  expect(bob.comments.list()).toMatchObject([
    { text: "Because.", reply_to: null, range: [0, 2], resolved: true },
    { text: "Fine.", reply_to: await reply },
  ]);
  expect(ada.saveState).toBe("saved");
});

test("a range follows unconfirmed edits, waits for them, and recovers when they are refused", async () => {
  const room = await open();
  const [[ada, link], bob] = [await room.joinFar("Ada"), await room.join("Bob")];
  await ada.comments.add({ node: "p1", range: [1, 3], text: "stored" });
  link.stall("up", "down");
  await bob.lock("p1");
  ada.edit(type("p1", 0, "any"));
  ada.comments.add({ node: "p1", range: [3, 4], text: "on old text" });
  ada.comments.add({ node: "p1", range: [0, 3], text: "on new text" });
  expect(commented(ada)).toEqual(["ne", "o", "any"]);
  link.flow();
  await agree(room, ada, bob);
  expect(commented(ada)).toEqual(["ne", "o"]);
  expect(ada.handedBack.find(({ kind }) => kind)).toMatchObject({
    text: "on new text",
    error: { code: "stale" },
  });
});

test("an edit elsewhere says nothing, and leaves every list and record the same", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  const id = await ada.comments.add({ node: "p1", range: [0, 2], text: "Why?" });
  await ada.suggestions.add(type("p1", 0, "x"));
  const read = () => [ada.comments.list(), ada.comments.on("p1"), ada.suggestions.list()];
  const [before, heard] = [read(), [] as unknown[]];
  ada.on("annotations", (changes) => heard.push(changes));
  await Promise.all([ada.edit(type("p2", 0, "a")), bob.edit(type("n1", 0, "b"))]);
  await ada.edit(type("p1", 3, "!"));
  expect(heard).toEqual([]);
  for (const [index, list] of read().entries()) expect(list).toBe(before[index]);
  await ada.edit(type("p1", 1, "w"));
  expect(heard).toEqual([{ comments: [id], suggestions: [], nodes: ["p1"] }]);
});

test("comments go with carried text, also through undo and redo after another's typing", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  await ada.edit(type("p1", 3, " and more"));
  await bob.sync();
  await bob.comments.add({ node: "p1", range: [8, 12], text: "How much?" });
  await ada.sync();
  split(ada, "p1", 4, "p3");
  expect(ada.comments.on("p3")).toMatchObject([{ range: [4, 8] }]);
  await agree(room, ada, bob);
  await bob.edit([...type("p1", 0, "Just "), ...type("p3", 3, " then")]);
  await ada.sync();
  for (const [step, node] of [
    ["undo", "p1"],
    ["redo", "p3"],
  ] as const) {
    ada[step]();
    expect([commented(ada), ada.comments.list()[0]?.node]).toEqual([["more"], node]);
    await agree(room, ada, bob);
  }
});

test("a wrong `carried` is left out, and an undo brings a comment's text back", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.comments.add({ node: "p1", range: [0, 3], text: "Why?" });
  const carried = [{ from: "p1", range: [0, 3] as [number, number], to: "p2", at: 0 }];
  await ada.edit([...erase("p1", 0, 3), ...type("p2", 0, "ONE")], { carried });
  expect(ada.comments.list()).toMatchObject([{ range: null, detached: true, quote: "one" }]);
  await ada.undo();
  await agree(room, ada);
  expect(commented(ada)).toEqual(["one"]);
});

test("a server without comments is sent none of their fields", async () => {
  const room = await open();
  const sent: Raw[] = [];
  const received = (message: Raw) => [{ ...message, can_comment: undefined }];
  const ada = await room.join("Ada", tapped({ received, sent: (it) => sent.push(it) }));
  await split(ada, "p1", 1, "p3");
  await ada.undo();
  await expect(ada.comments.add({ node: "p1", text: "Hm" })).rejects.toMatchObject({
    code: "forbidden",
  });
  expect(sent.filter((it) => it.carried || it.undo || it.type === "comment")).toEqual([]);
  expect([ada.canComment, ada.handedBack[0]?.text]).toEqual([false, "Hm"]);
});

test.each([
  ["the events", () => {}],
  ["the whole state", forgetPosition],
  ["a new client", (hello: Raw) => delete hello.resume],
])("calls survive a lost link once each, on a return with %s", async (_, hello) => {
  const room = await open();
  const [[ada, link], bob] = [await room.joinFar("Ada", tapped({ hello })), await room.join("Bob")];
  link.stall("down");
  const calls = [
    ada.comments.add({ node: "p1", text: "arrives" }),
    ada.suggestions.add(type("p2", 0, "x")),
  ];
  await until(() => bob.suggestions.list().length > 0);
  link.cut();
  calls.push(ada.comments.add({ node: "n1", range: [1, 3], text: "waits" }));
  await bob.edit([
    { op: "text", node: "n1", delta: [{ insert: "A " }, { retain: 4 }, { insert: "!" }] },
  ]);
  link.flow();
  await Promise.all(calls);
  await agree(room, ada, bob);
  expect([commented(bob), bob.suggestions.list().length, ada.handedBack]).toEqual([
    [null, "ot"],
    1,
    [],
  ]);
});

test("invalid input throws, and a refused or unsent text is handed back", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  const throws = (code: string, call: () => unknown) =>
    expect(call).toThrow(expect.objectContaining({ code }));
  throws("bad_request", () => ada.comments.add({ node: "p1", range: [2, 9], text: "x" }));
  throws("missing", () => ada.comments.add({ node: "p9", text: "x" }));
  throws("too_large", () => ada.comments.add({ node: "p1", text: "x".repeat(1 << 20) }));
  throws("bad_request", () => ada.suggestions.add(erase("p1", 2, 9)));
  throws("bad_request", () => ada.suggestions.add([]));
  expect(ada.unsaved).toBe(0);

  const id = await ada.comments.add({ node: "p1", text: "Mine" });
  await bob.sync();
  await expect(bob.comments.update(id, { text: "Bob's" })).rejects.toMatchObject({
    code: "forbidden",
  });
  expect(bob.comments.get(id)?.text).toBe("Mine");
  bob.edit(type("p2", 0, "x"));
  bob.suggestions.add(type("p2", 1, "words"), { note: "why" });
  bob.close();
  expect(bob.handedBack.filter(({ kind }) => kind).map(({ text }) => text)).toEqual([
    "Bob's",
    "words\nwhy",
  ]);
});
