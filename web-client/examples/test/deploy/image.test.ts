// The Dockerfile's commands, outside a container.

import { readdirSync } from "node:fs";
import { connect } from "tenure-client";
import { expect, test } from "vitest";
import { SECRET, signToken } from "../../../testing/tokens.js";
import { ROOT, readPage } from "../manual/pages.js";
import { Shell } from "../manual/shell.js";
import { readImage } from "./files.js";
import { freePorts, HOST, Machine, PROGRAM } from "./machine.js";

const image = readImage();

test("the image needs a secret, is healthy while it runs, and keeps its data in the volume", async () => {
  expect(image.uid).toBeGreaterThan(0);
  const machine = new Machine(image.uid);
  machine.addWritableFolder(image.volume);
  const anyPort = image.variables.TENURE_LISTEN?.replace(/\d+$/, "0") as string;
  expect(
    await machine.start(image.command, { ...image.variables, TENURE_LISTEN: anyPort }).ended,
  ).toEqual({ status: 1, output: expect.stringContaining("there is no authentication") });

  const address = `${HOST}:${(await freePorts(1))[0]}`;
  const variables = { ...image.variables, TENURE_LISTEN: address, TENURE_SECRET: SECRET };
  const isHealthy = () => machine.check(image.healthCheck, variables);
  const join = () => connect(`http://${address}`, "lease", { token: signToken("ada", 3600) });
  expect(await isHealthy()).toBe(false);
  const first = machine.start(image.command, variables);
  await first.prints("listening on");
  await expect.poll(isHealthy).toBe(true);
  const before = await join();
  await before.edit([
    { op: "insert", node: "p1", parent: "root", kind: "paragraph", text: "kept" },
  ]);
  before.close();
  expect(await first.stop()).toBe(0);
  expect(readdirSync(machine.root + image.volume)).toContain("tenure.db");

  await machine.start(image.command, variables).prints("listening on");
  const after = await join();
  after.close();
  expect(after.plainText("p1")).toBe("kept");
});

test("its build names a profile and scripts that exist, and copies what those make", () => {
  const commands = image.buildCommands.join("\n");
  const profile = /^cargo build .*--profile (\S+)/m.exec(commands)?.[1];
  expect(readPage("Cargo.toml")).toContain(`[profile.${profile}]`);
  expect(image.program).toEqual([`${profile}/tenure`, PROGRAM]);
  const used = [...commands.matchAll(/^npm .* run (?:--silent )?(\S+)/gm)].map(([, name]) => name);
  const { scripts } = JSON.parse(readPage("web-client/package.json"));
  expect(Object.keys(scripts)).toEqual(expect.arrayContaining(used));
  expect(used).toContain("build");
});

test("its notices have the crates that are linked, and SQLite, with their licences", async () => {
  const command = image.buildCommands.find((it) => it.includes("notices:crates")) as string;
  const notices = await new Shell().run(command.replace(/ > .*/, ""), ROOT);
  const listed = [...notices.matchAll(/^- (\S+) [\d.]+\S*: /gm)].map(([, name]) => name);
  expect(listed).toEqual(expect.arrayContaining(["SQLite", "ring", "rusqlite", "tokio"]));
  for (const unlinked of ["tenure-engine", "proptest", "serde_derive", "cc"]) {
    expect(listed).not.toContain(unlinked);
  }
  expect(notices).toContain("May you do good and not evil.");
  expect(notices).toContain("Copyright (c) Tokio Contributors");
});
