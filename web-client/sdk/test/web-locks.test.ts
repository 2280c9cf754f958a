import { lockManager, type WebLockManager, type WebLockOptions } from "tenure-client/web-locks";
import { expect, test } from "vitest";
import { deferred } from "../src/common/deferred.js";
import { sharedServer } from "./support.js";

const open = sharedServer();

async function pair() {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  return { room, ada, bob, here: lockManager(ada), there: lockManager(bob) };
}

/** Takes a lock, and keeps it until `release`. */
async function hold(locks: WebLockManager, name: string, options: WebLockOptions = {}) {
  const [granted, done] = [deferred(), deferred()];
  const request = locks.request(name, options, () => {
    granted.resolve();
    return done.promise;
  });
  await Promise.race([granted.promise, request]);
  const release = () => {
    done.resolve();
    return request;
  };
  return { request, release };
}

test("a request settles as its callback does, after the release", async () => {
  const { room, here } = await pair();
  expect(await here.request("a", (lock) => lock)).toMatchObject({ name: "a", mode: "exclusive" });
  const failing = here.request("a", { mode: "shared" }, () => {
    throw new RangeError("no");
  });
  await expect(failing).rejects.toThrow(RangeError);
  expect(await room.locks()).toEqual([]);
});

test("each request is its own owner, and they are granted in order", async () => {
  const { ada, bob, here, there } = await pair();
  const readers = [
    await hold(here, "a", { mode: "shared" }),
    await hold(there, "a", { mode: "shared" }),
  ];
  const order: string[] = [];
  const queued = (["exclusive", "shared", "exclusive"] as const).map((mode, index) =>
    here.request("a", { mode }, () => order.push(`${index}`)),
  );
  const [a, b] = [{ name: "a", clientId: ada.self.client }, { clientId: bob.self.client }];
  expect(await here.query()).toMatchObject({
    held: [{ ...a, mode: "shared" }, b],
    pending: [{ ...a, mode: "exclusive" }, { mode: "shared" }, { mode: "exclusive" }],
  });
  expect(
    await there.request("a", { mode: "shared", ifAvailable: true }, (lock) => lock),
  ).toBeNull();
  expect(await there.request("b", { ifAvailable: true }, (lock) => lock?.name)).toBe("b");
  await Promise.all([...readers.map(({ release }) => release()), ...queued]);
  expect(order).toEqual(["0", "1", "2"]);
  expect(await there.query()).toEqual({ held: [], pending: [] });
});

test("steal rejects the holder's request, and goes ahead of the waiters", async () => {
  const { here, there } = await pair();
  const holder = await hold(here, "a");
  const stolen = expect(holder.request).rejects.toMatchObject({ name: "AbortError" });
  const order: string[] = [];
  const waiter = here.request("a", () => order.push("waiter"));
  await here.query();
  await there.request("a", { steal: true }, () => order.push("thief"));
  await Promise.all([stolen, waiter]);
  expect(order).toEqual(["thief", "waiter"]);
});

test("a signal ends a wait with its reason, and does nothing after the grant", async () => {
  const { here, there } = await pair();
  const [early, late] = [new AbortController(), new AbortController()];
  const holder = await hold(here, "a", { signal: late.signal });
  const waiting = there.request("a", { signal: early.signal }, () => "ran");
  expect((await there.query()).pending).toHaveLength(1);
  early.abort("enough");
  late.abort();
  await expect(waiting).rejects.toBe("enough");
  await expect(there.request("b", { signal: early.signal }, () => {})).rejects.toBe("enough");
  expect(await there.query()).toMatchObject({ held: [{ name: "a" }], pending: [] });
  await holder.release();
});

test("any string is a name of its own", async () => {
  const { here, there } = await pair();
  const long = "/😀\ud800".repeat(20_000);
  const names = [
    "",
    "/",
    "a",
    "a/b",
    "a%002fb",
    "=",
    "\0",
    "\n",
    "\ud800",
    "\udc00",
    "\ufffd",
    "😀",
    "é",
    "e\u0301",
    "__proto__",
    long,
    `${long}x`,
  ];
  const holders = await Promise.all(names.map((name) => hold(here, name)));
  expect((await there.query()).held.map(({ name }) => name)).toEqual(names);
  for (const name of names) {
    expect(await there.request(name, { ifAvailable: true }, (lock) => lock)).toBeNull();
  }
  await Promise.all(holders.map(({ release }) => release()));
});

test("bad arguments reject as the standard says", async () => {
  const { here } = await pair();
  const request = here.request as (...args: unknown[]) => Promise<unknown>;
  const [run, { signal }] = [() => {}, new AbortController()];
  for (const args of [
    [],
    ["a"],
    ["a", {}],
    ["a", { mode: "X" }, run],
    ["a", { signal: {} }, run],
    ["a", run, {}],
  ]) {
    await expect(request(...args)).rejects.toThrow(TypeError);
  }
  for (const [name, options] of [
    ["-a", {}],
    ["a", { steal: true, ifAvailable: true }],
    ["a", { steal: true, mode: "shared" }],
    ["a", { steal: true, signal }],
    ["a", { ifAvailable: true, signal }],
  ]) {
    await expect(request(name, options, run)).rejects.toMatchObject({ name: "NotSupportedError" });
  }
});

test("closing the session settles its requests, and passes its locks on", async () => {
  const { ada, here, there } = await pair();
  const holder = await hold(here, "a");
  const outcomes = Promise.allSettled([holder.request, here.request("a", () => {})]);
  const next = there.request("a", () => "granted");
  ada.close();
  expect(await outcomes).toMatchObject([
    { reason: { name: "AbortError" } },
    { reason: { code: "closed" } },
  ]);
  expect(await next).toBe("granted");
});
