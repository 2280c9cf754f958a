import { expect, onTestFinished, test } from "vitest";
import { startPostgres } from "../../testing/postgres.js";
import { Server } from "../../testing/server.js";
import { Room, type, until } from "./support.js";

test("a client outlasts its master, keeps its lock, and asks again for the one it awaited", async () => {
  const postgres = await startPostgres();
  onTestFinished(async () => void (await postgres.stop()));
  // Only the lease that has to run out is short, so that a busy machine cannot end the other.
  const options = (lease: string) => ({
    store: postgres.url,
    flags: ["--lease", lease, "--grace", "2m"],
  });
  const { server: master, name } = await Room.alone(options("5s"));
  const slave = await Server.start(options("1h"));
  onTestFinished(() => slave.stop());
  const room = new Room(slave, name);
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  const held = await ada.lock("p1");
  const awaited = bob.lock("p1", { wait: true });
  const waiter = async () => (await room.locks()).find((lock) => lock.state === "waiting");
  await until(waiter);
  const first = await waiter();

  await master.kill();
  await held.edit(type("p1", 3, " Ada"));
  await until(async () => ((await waiter())?.id ?? 0) > (first?.id ?? Infinity));
  expect(held.signal.aborted).toBe(false);
  await held.release();
  const granted = await awaited;
  expect(granted.fence).toBeGreaterThan(held.fence ?? Infinity);
  await granted.edit(type("p1", 7, " Bob"));
  await room.agree(ada, bob);
  expect(ada.plainText("p1")).toBe("one Ada Bob");
}, 120_000);
