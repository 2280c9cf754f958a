// People in the editor beside the Python example, as docs/programs.md tells it.

import { execFile } from "node:child_process";
import { delimiter, dirname, resolve } from "node:path";
import { promisify } from "node:util";
import type { DeltaOp } from "tenure-client";
import { expect, onTestFinished, test } from "vitest";
import { select, swap } from "../../../examples/test/manual/pages.js";
import { SHOWN_URL } from "../../../examples/test/manual/stage.js";
import {
  FOLDER,
  failure,
  plainEnv,
  python,
  startRewriter,
} from "../../../examples/test/rewriter.js";
import { BINARY, Server } from "../../../testing/server.js";
import { SECRET, tokenFor } from "../visitors.js";
import { agree, held, Room, says, sharedBrowser, sharedServer, stored, Tab } from "./support.js";

const open = sharedServer();
sharedBrowser();

/** Runs the guide's block that has these words, and then `more`. */
async function followGuide(words: string, url: string | undefined, more = ""): Promise<string> {
  const code = select({ page: "docs/programs.md", words })[0]?.code ?? "false";
  const script = `${url ? swap(code, SHOWN_URL, url) : code}\n${more}`;
  const PATH = [dirname(python()), dirname(resolve(BINARY)), process.env.PATH].join(delimiter);
  const env = { ...plainEnv(), PATH, TENURE_SECRET: SECRET };
  return (await promisify(execFile)("sh", ["-ec", script], { cwd: FOLDER, env })).stdout.trim();
}

const FEE: DeltaOp[] = [
  { insert: "The fee 💶 is " },
  { insert: "$10,000", attributes: { bold: true } },
  { insert: " a " },
  { insert: "year", attributes: { italic: true, underline: true } },
  { insert: "." },
];

test("a person takes a clause from the script in mid-stream, and finds it as it was before", async () => {
  const server = await Server.start({ flags: ["--secret", SECRET, "--grace", "2m"] });
  onTestFinished(() => server.stop());
  server.token = tokenFor("admin", "admin");
  const room = await Room.on(server);
  const props = { textAlign: "center" };
  const at = { after: "p1" };
  await server.edit(room.name, [
    { op: "insert", node: "fee", parent: "w1", at, kind: "paragraph", props, text: FEE },
  ]);
  const fee = async () => (await stored(room)).find(({ id }) => id === "fee");
  const before = await fee();
  const ada = await Tab.open(room, "Ada", { token: tokenFor("ada", "editor") });
  const bob = await Tab.open(room, "Bob", { token: tokenFor("bob", "editor") });
  const token = await followGuide("--priority", undefined, 'echo "$TENURE_TOKEN"');

  const script = startRewriter(server.url, room.name, "The fee", "--token", token);
  await bob.hold("p1");
  script.input.write("The fee 🙂 is ");
  await bob.type(" before");
  await ada.shows("one before", "The fee 🙂 is", "two");
  await bob.hold("p2");
  script.input.write("waived until ");
  await bob.type(" after");
  await ada.shows("one before", "The fee 🙂 is waived until", "two after");
  expect(await ada.tag("fee").getByRole("status").textContent()).toBe(
    "Rewriter · Rewriting this clause",
  );

  await Promise.all([ada.click("Take", ada.tag("fee")), bob.type(", and more")]);
  await held(room, "ada fee", "bob p2");
  expect(await fee()).toEqual(before);
  await agree(room, ada, bob);
  script.input.write("further notice");
  await says(ada.tag("fee"), "You");
  await ada.type(" Mine.");
  expect(await script.ended).toMatchObject(failure("Someone took the clause."));

  await bob.shows("one before", "The fee 💶 is $10,000 a year. Mine.", "two after, and more");
  await agree(room, ada, bob);
  expect(await fee()).toEqual({ ...before, text: [...FEE.slice(0, -1), { insert: ". Mine." }] });
  await ada.offers();
  await bob.offers();
});

test("a person hands a clause over, asks for it back, and has their caret and their undo", async () => {
  const room = await open();
  const ada = await Tab.openWithoutSuggesting(room, "Ada");
  await ada.hold("p1", 1);
  await ada.type("nly o");
  await agree(room, ada);
  const script = startRewriter(room.server.url, room.name, "only one");
  script.input.write("Something else");
  await says(ada.tag("p1"), "Rewriter asks: “Rewriting this clause”");
  await ada.click("Hand over");
  await ada.shows("Something else", "two");
  await ada.press("Control+z");
  await ada.told("Rewriter has that locked: “Rewriting this clause”");

  await ada.click("Ask");
  expect(await script.ended).toMatchObject(failure("Ada asked for the clause."));
  await ada.told("It is your turn.");
  await ada.type("|");
  await ada.shows("only o|ne", "two");
  await ada.press("Control+z", "Control+z");
  await ada.shows("one", "two");
  await agree(room, ada);
});

test("the guide's commands rewrite the sample on an open server", async () => {
  const { server } = await open();
  const ada = await Tab.open(new Room(server, "sample"), "Ada");
  await says(ada.text, "60 days");
  await expect.poll(async () => (await server.read("sample")).nodes.length).toBeGreaterThan(1);
  await Promise.all([followGuide("--text", server.url), followGuide("--model", server.url)]);
  await says(ada.text, "by giving the other 90 days of notice in writing.");
  await says(ada.text, "The Client pays the Supplier $10,000 within 45 days of each invoice.");
});
