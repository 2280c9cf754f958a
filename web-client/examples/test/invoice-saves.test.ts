// The invoice example's save handler, with a real Tenure behind a link that the test controls.

import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { Relay } from "../../testing/relay.js";
import { SECRET, signToken } from "../../testing/tokens.js";
import { invoiceApi } from "../invoices/server/app.js";
import { Invoices } from "../invoices/server/database.js";
import { Tenure } from "../invoices/server/tenure.js";
import { startServer } from "./manual/stage.js";

const FIELDS = { customer: "Fairview", amount: "1.00", status: "paid", notes: "'); --" };

/** Ada has invoice 1. `save` gives the HTTP status. */
async function start() {
  const server = await startServer({ flags: ["--secret", SECRET] });
  const [link, invoices] = [await Relay.start(server.url), new Invoices(":memory:")];
  const site = invoiceApi(invoices, new Tenure(link.url, SECRET)).listen(0, "127.0.0.1");
  await once(site, "listening");
  // The handler's deadline is on a clock that only the test moves.
  const clock = vi.spyOn(performance, "now").mockReturnValue(0);
  vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(async () => {
    vi.restoreAllMocks();
    site.close();
    site.closeAllConnections();
    await link.stop();
  });
  const send = (method: string, path: string, body: object, key = "") =>
    fetch(`http://127.0.0.1:${(site.address() as AddressInfo).port}/api/${path}`, {
      method,
      headers: { authorization: `Bearer ${key}`, "content-type": "application/json" },
      body: JSON.stringify(body),
    });
  const save = async (user: string, id: number, body: object) => {
    const { key } = await (await send("POST", "sign-in", { user })).json();
    return (await send("PUT", `invoices/${id}`, { fields: FIELDS, ...body }, key)).status;
  };
  server.token = signToken("ada", 600);
  const { fence } = await server.http<{ fence: number }>("POST", "/v1/sessions/invoices/leases", {
    targets: ["/invoices/1"],
    ttl_ms: 600_000,
  });
  return { clock, link, invoices, save, fence, before: invoices.all() };
}

test("only the lock's own user can save with its fence, and only that invoice", async () => {
  const { invoices, save, fence, before } = await start();
  expect(await save("bob", 1, { fence, user: "ada" })).toBe(409);
  expect(await save("ada", 2, { fence })).toBe(409);
  expect(await save("ada", 1, { fence: fence + 1 })).toBe(409);
  expect(await save("nobody", 1, { fence })).toBe(401);
  expect(await save("ada", 5000, { fence })).toBe(404);
  expect(await save("ada", 1, {})).toBe(400);
  expect(await save("ada", 1, { fence, fields: { ...FIELDS, amount: "much" } })).toBe(400);
  expect(invoices.all()).toEqual(before);
  expect(await save("ada", 1, { fence })).toBe(200);
  expect(invoices.get(1)).toEqual({ id: 1, version: 2, ...FIELDS });
});

test("nothing is saved if Tenure's answer comes too late for the hold, or never", async () => {
  const { clock, link, invoices, save, fence, before } = await start();
  link.stall("down");
  const saving = save("ada", 1, { fence });
  await expect.poll(() => link.carried.up).toBeGreaterThan(0);
  clock.mockReturnValue(3000);
  link.flow();
  expect(await saving).toBe(503);
  link.cut();
  expect(await save("ada", 1, { fence })).toBe(503);
  expect(invoices.all()).toEqual(before);
});
