// npm run example -- NAME [SERVER]

import { randomUUID } from "node:crypto";
import { connect, type Session } from "tenure-client";
import { locking } from "./locking.js";
import { nested } from "./nested.js";
import { optimistic } from "./optimistic.js";
import { snapshot } from "./snapshot.js";
import { speculation } from "./speculation.js";
import { timestamp } from "./timestamp.js";
import { tree } from "./tree.js";

const EXAMPLES = new Map(
  Object.entries({ nested, locking, snapshot, optimistic, timestamp, tree, speculation }),
);

async function run(name = "", server = "http://127.0.0.1:7700"): Promise<void> {
  const example = EXAMPLES.get(name);
  if (!example) throw new Error(`name an example: ${[...EXAMPLES.keys()].join(", ")}`);
  const session = `example-${name}-${randomUUID()}`;
  const clients: Session[] = [];
  const join = async (person: string) => {
    const client = await connect(server, session, { name: person });
    clients.push(client);
    return client;
  };
  try {
    await example({ join, say: console.log });
  } finally {
    for (const client of clients) client.close();
  }
}

run(...process.argv.slice(2)).catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
