// Follows the manual's steps for a section that only Finance edits.

import { expect, onTestFinished, test } from "vitest";
import { Server } from "../../testing/server.js";
import { SECRET, signToken } from "../../testing/tokens.js";
import { prose, select } from "./manual/pages.js";

const page = "docs/vetoers.md";

test("the fees stay protected in the block to which Finance's Enter takes them", async () => {
  const config = select({ page, words: "finance-edits" })[0]?.code;
  const marking = JSON.parse(/`(\{"ops":.*"fees".*\})`/.exec(prose(page))?.[1] ?? "");
  const server = await Server.start({ flags: ["--secret", SECRET], config });
  onTestFinished(() => server.stop());
  server.token = signToken("fay", 600, "editor", { groups: ["finance"] });
  await server.edit("deal", [
    { op: "insert", node: "w1", parent: "root", kind: "window" },
    { op: "insert", node: "w2", parent: "root", kind: "window" },
    { op: "insert", node: "fee", parent: "w2", kind: "paragraph", text: "Pay 12" },
  ]);
  await server.http("POST", "/v1/sessions/deal/edits", marking);
  await server.edit("deal", [
    { op: "text", node: "fee", delta: [{ retain: 4 }, { delete: 2 }] },
    { op: "insert", node: "amount", parent: "w2", kind: "paragraph", text: "12" },
  ]);

  server.token = signToken("ed", 600);
  const raise = server.edit("deal", [{ op: "text", node: "amount", delta: [{ insert: "9" }] }]);
  await expect(raise).rejects.toThrow("Only Finance");
  const add = (parent: string) =>
    server.edit("deal", [{ op: "insert", node: "new", parent, kind: "paragraph" }]);
  await expect(add("w2")).rejects.toThrow("Only Finance");
  await add("w1");
});
