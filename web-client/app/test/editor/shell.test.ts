import { setTimeout } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { Server } from "../../../testing/server.js";
import { SECRET, tokenFor, underSubPath } from "../visitors.js";
import { says, sharedBrowser, sharedServer, Tab, visit } from "./support.js";

const open = sharedServer();
sharedBrowser();

test("under a proxy's path, the home page plays both scenes and its people are real", async () => {
  const { server } = await open();
  const home = await underSubPath(server.url);
  const page = await visit(`${home}icon.svg`);
  // Ada must still get the clause if her request takes longer than the scene pauses after it.
  let slowed = false;
  await page.routeWebSocket(/-lock\/ws$/, (socket) => {
    const upstream = socket.connectToServer();
    let line = Promise.resolve();
    socket.onMessage((message) => {
      const slow = !slowed && message.includes('"via":"selection"');
      slowed ||= slow;
      line = line.then(() => setTimeout(slow ? 2000 : 0)).then(() => upstream.send(message));
    });
  });
  await page.goto(home);
  const screen = (name: string) => page.getByRole("region", { name: `${name}’s screen` });
  const [ada, bob] = [screen("Ada"), screen("Bob")];
  await page.locator(".scene.lock").getByText("Ada accepted it").waitFor();
  await expect
    .poll(() => page.locator(".scene strong").allTextContents())
    .toEqual(["$12,0008,500", "$8,500"]);
  expect(slowed).toBe(true);

  await bob.getByText("The Client pays").click();
  await page.keyboard.press("End");
  await page.keyboard.type(" Net.");
  await ada.getByRole("insertion").getByText("Net.").click();
  await ada.getByRole("button", { name: "Accept" }).click();
  await expect.poll(() => page.locator(".tenure-insertion").count()).toBe(0);
  await says(ada, "pays $8,500 within 30 days. Net.");

  await page.getByRole("navigation", { name: "Pages" }).getByText("Editor").click();
  await page.getByRole("region", { name: "Schedule of work" }).getByText("A logo").waitFor();
});

test("two tabs that seed one empty session at once make one copy", async () => {
  const { server } = await open();
  const url = `${server.url}/editor?session=empty`;
  const pages = [await visit(`${server.url}/icon.svg`), await visit(`${server.url}/icon.svg`)];
  // Neither edit reaches the server until both tabs have made theirs.
  const edits: (() => void)[] = [];
  for (const page of pages) {
    await page.routeWebSocket(/ws$/, (socket) => {
      const upstream = socket.connectToServer();
      socket.onMessage((message) => {
        const send = () => upstream.send(message);
        if (edits.length === 2 || !message.includes('"insert"')) send();
        else if (edits.push(send) === 2) for (const edit of edits) edit();
      });
    });
    await page.goto(url);
  }
  for (const tab of pages.map((page) => new Tab(page))) {
    await tab.shows("");
    expect(await tab.page.locator(".window").count()).toBe(1);
    expect(await tab.messages.textContent()).toBe("");
  }
  const { nodes } = await server.read("empty");
  expect(nodes.map(({ kind }) => kind)).toEqual(["session", "window", "paragraph"]);
});

test("a server with a secret asks for a token, and a viewer's lets them only read", async () => {
  const server = await Server.start({ flags: ["--secret", SECRET] });
  onTestFinished(() => server.stop());

  const ada = new Tab(await visit(`${server.url}/editor?session=s`));
  const present = async (token: string) => {
    await ada.page.getByLabel("Token").fill(token);
    await ada.click("Continue");
  };
  await present("wrong");
  await ada.page.getByText("The last one was refused").waitFor();
  await present(tokenFor("ada", "editor"));
  await ada.text.click();
  await ada.type("Hello");

  const cy = new Tab(
    await visit(`${server.url}/editor?session=s#token=${tokenFor("cy", "viewer")}`),
  );
  await cy.shows("Hello");
  expect(cy.page.url()).toBe(`${server.url}/editor?session=s`);
  expect(await cy.text.getAttribute("contenteditable")).toBe("false");
  await says(cy.page.locator(".tag"), "ada");
  expect(await cy.page.locator(".tag button").count()).toBe(0);

  // Without an admin's token the home page cannot set a policy, and goes on to its second scene.
  await ada.page.getByRole("link", { name: "Tenure" }).click();
  await ada.page.locator(".scene.lock").getByText("$8,500").waitFor();
});

test("a card follows its author through a change of name, and to a link with no name", async () => {
  const room = await open();
  await (await room.join("Bob")).lock("p1");
  const ada = await Tab.openWithoutSuggesting(room, "Ada");
  const address = `${room.server.url}/editor?session=${room.name}`;
  await ada.select("p1");
  await ada.type("mine");
  await ada.page.locator('.save-state[data-state="handed_back"][data-can-leave="true"]').waitFor();
  await ada.page.goto(address);
  await says(ada.unsaved, "mine");

  await ada.page.getByTitle("Change your name").click();
  await ada.page.getByRole("textbox", { name: "Your name" }).fill("Adele");
  await Promise.all([ada.page.waitForEvent("load"), ada.click("Save")]);
  await says(ada.page.getByTitle("Change your name"), "Adele");
  await says(ada.unsaved, "mine");
  await ada.page.goto(`${address}&name=Adele`);
  await says(ada.unsaved, "mine");
});

test("`persist=off` lasts through the header's links", async () => {
  const { server } = await open();
  const page = await visit(`${server.url}/editor?name=Ada&persist=off`);
  await page.locator(".tiptap").first().waitFor();
  await page.getByRole("link", { name: "Whiteboard" }).click();
  await page.locator("canvas.interactive").waitFor();
  expect(await page.evaluate(() => indexedDB.databases())).toEqual([]);
});
