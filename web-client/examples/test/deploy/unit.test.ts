// The commands of the systemd unit, without systemd.

import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "tenure-client";
import { expect, onTestFinished, test } from "vitest";
import { SECRET, signToken } from "../../../testing/tokens.js";
import { ROOT } from "../manual/pages.js";
import { readUnit } from "./files.js";
import { freePorts, HOST, Machine } from "./machine.js";

const NOBODY = 65534;

test("the unit needs a secret, reloads a good configuration, and fails to reload a wrong one", async () => {
  const [unit, machine] = [readUnit(), new Machine(NOBODY)];
  machine.addWritableFolder(unit.stateFolder);
  machine.mount(join(ROOT, "deploy/config"), "/etc/tenure");
  expect(unit.variables.TENURE_LISTEN).toMatch(/^127\./);
  const address = `${HOST}:${(await freePorts(1))[0]}`;
  const bare = { ...unit.variables, TENURE_LISTEN: address };
  expect(await machine.start(unit.start, bare).ended).toEqual({
    status: 1,
    output: expect.stringContaining("TENURE_SECRET is empty"),
  });

  const variables = { ...bare, TENURE_SECRET: SECRET };
  const server = machine.start(unit.start, variables);
  await server.prints("listening on");
  const reloads = async (config: string) => {
    writeFileSync(machine.root + unit.variables.TENURE_CONFIG, config);
    for (const command of unit.reload) {
      const words = command.map((word) => word.replace("$MAINPID", `${server.child.pid}`));
      if ((await machine.start(words, variables).ended).status !== 0) return false;
    }
    return true;
  };
  const session = await connect(`http://${address}`, "lease", { token: signToken("ada", 3600) });
  onTestFinished(() => session.close());
  expect(session.policy.writes).toBe("open");
  expect(await reloads('[policy]\nwrites = "locked"')).toBe(true);
  await expect.poll(() => session.policy.writes).toBe("locked");
  expect(await reloads('[policy]\nwrites = "sometimes"')).toBe(false);
  await session.sync();
  expect(session.policy.writes).toBe("locked");

  expect(await server.stop()).toBe(0);
  expect(readdirSync(machine.root + unit.stateFolder)).toContain("tenure.db");
});
