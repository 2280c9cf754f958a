import { expect, test } from "vitest";
import { signToken } from "../../../testing/tokens.js";
import { Person, reloadOnceKept, sharedServerWithTokens } from "../misfortunes.js";
import { sharedProfiles } from "../visitors.js";
import { says, Tab } from "./support.js";

const open = sharedServerWithTokens();
const newProfile = sharedProfiles();

test("an empty kept copy can be worked in offline, and the page follows a change of role", async () => {
  const room = await open();
  const ada = await Person.arrive(await newProfile(), room, "ada", { page: "editor" });
  const tab = new Tab(ada.page);
  await tab.click("Remove window");
  await tab.click("Remove");
  await says(ada.saveState, "Saved");
  ada.goOffline();
  await reloadOnceKept(ada.page);
  await ada.page.getByText("This session has no windows").waitFor();
  await tab.click("Add a window");
  await ada.page.locator(".tiptap:focus").waitFor();
  await tab.type("offline");
  await ada.settle();
  const { nodes } = await room.server.read(room.name);
  expect(nodes.filter(({ kind }) => kind === "window")).toHaveLength(1);

  const controls = ada.page.getByRole("button", {
    name: /^(Bold|Lock|Remove window|Add a window)$/,
  });
  const become = async (role: string, editable: boolean) => {
    await ada.page.evaluate(`location.hash = "token=${signToken("ada", 3600, role)}"`);
    await expect.poll(() => controls.count()).toBe(editable ? 4 : 0);
    if (!editable) {
      await tab.type("too late");
      await expect.poll(() => ada.offers()).toEqual(["too late"]);
      await tab.click("Discard");
      await tab.text.blur();
    }
    await expect.poll(() => tab.text.getAttribute("contenteditable")).toBe(`${editable}`);
  };
  await become("viewer", false);
  await become("editor", true);
  await tab.text.getByText("offline").click();
  await tab.type("!");
  await tab.shows("offline!");
  await says(ada.saveState, "Saved");
});
