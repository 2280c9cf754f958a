import { expect, test } from "vitest";
import { signToken } from "../../../testing/tokens.js";
import { says, stored, Tab } from "../editor/support.js";
import { Person, sharedServerWithTokens } from "../misfortunes.js";
import { like, lines } from "../panels.js";
import { HOSTILE, sharedBrowser, sharedProfiles, tokenFor } from "../visitors.js";
import { button } from "./support.js";

const open = sharedServerWithTokens();
const visit = sharedBrowser();
const newProfile = sharedProfiles();

test("a revoked person's page says so and keeps their work, and the revocation can be lifted", async () => {
  const room = await open();
  const { server } = room;
  const eve = await Person.arrive(await newProfile(), room, "eve", { page: "editor" });
  const tab = new Tab(eve.page);
  await tab.select("p1");
  await tab.type(" saved");
  await says(eve.saveState, "Saved");
  const odd = server.http("POST", "/v1/revocations", { user: `a/${HOSTILE}` });

  const admin = signToken("boss", 3600, "admin");
  const { page } = await visit(`${server.url}/dashboard?user=eve#token=${admin}`);
  await lines(page, "Locks and waits").toHaveLength(1);
  await button(page, "Revoke").click();
  await says(page.getByRole("dialog"), "Disable this user at your identity provider too");
  await button(page, "Revoke access").click();
  await lines(page, "Access").toEqual([like(/eve Revoked by boss on .* Only a newer token/)]);
  await lines(page, "Locks and waits").toEqual([]);

  const banner = eve.page.getByRole("alert");
  await says(banner, "An admin has revoked your access. Changes are kept here.");
  await tab.select("p1");
  await tab.type(", and kept");
  await says(eve.saveState, "Kept here");
  await eve.reload();
  await says(banner, "An admin has revoked your access");
  await tab.shows("one saved, and kept", "two");
  const firstText = async () => (await stored(room))[0]?.text;
  expect(await firstText()).toEqual([{ insert: "one saved" }]);
  await button(eve.page, "Try again").click();
  await says(tab.messages, "That token was refused");
  await eve.page.evaluate((hash) => location.assign(hash), `#token=${tokenFor("eve", "editor")}`);
  await expect.poll(firstText).toEqual([{ insert: "one saved, and kept" }]);

  await odd;
  await page.getByRole("link", { name: "Revoked users" }).click();
  await lines(page, "By id").toEqual([expect.stringContaining(HOSTILE), like(/eve Revoked/)]);
  await button(page, `Lift the revocation of a/${HOSTILE}`).click();
  await button(page, "Lift the revocation").click();
  await lines(page, "By id").toEqual([like(/eve Revoked/)]);

  await server.http("POST", "/v1/revocations", { user: "eve" });
  await says(banner, "An admin has revoked your access");
  await tab.select("p1");
  await tab.type(" again");
  await server.http("DELETE", "/v1/revocations/eve");
  await button(eve.page, "Try again").click();
  await expect.poll(firstText).toEqual([{ insert: "one saved, and kept again" }]);
});
