import { expect, test, vi } from "vitest";
import { Notifier } from "../../src/common/notifier.js";
import { Tree } from "../../src/document/tree.js";
import { LockCache } from "../../src/locks/cache.js";
import { lockQueries } from "../../src/locks/queries.js";
import { TargetIndex } from "../../src/locks/target-index.js";
import type { Node } from "../../src/wire.js";
import { lockRecord, NODES, onlineAsAda, POLICY } from "./fakes.js";

const node = (id: string, parent: string): Node => ({ id, parent, kind: "x", props: {}, text: [] });

const SHAPES = {
  paths: { row: (n: number) => `/invoices/${n}`, field: (n: number) => `/invoices/${n}/amount` },
  nodes: { row: (n: number) => `row-${n}`, field: (n: number) => `field-${n}` },
};

/** The lookups that one more lock and its end cause, among rows that are all followed and locked. */
function lookupsAmong(count: number, { row, field }: typeof SHAPES.paths): number {
  const rows = Array.from({ length: count }, (_, n) => n);
  const nodes = rows.flatMap((n) => [node(`row-${n}`, "root"), node(`field-${n}`, `row-${n}`)]);
  const document = { tree: new Tree([...NODES, ...nodes]), policy: POLICY };
  const [cache, notifier] = [new LockCache(document), new Notifier()];
  const locks = lockQueries(cache, document, onlineAsAda(), notifier, { tellKeptOut() {} });
  const announce = () => {
    for (const topic of cache.takeChanged()) notifier.emit(topic, undefined);
  };
  const put = (n: number) => cache.put(lockRecord({ client: "bob", id: n, targets: [field(n)] }));
  const heard: number[] = [];
  for (const n of rows.slice(1)) put(n);
  announce();
  for (const n of rows) locks.subscribe(row(n), () => heard.push(n), { below: true });

  const spies = [vi.spyOn(TargetIndex.prototype, "at"), vi.spyOn(Tree.prototype, "node")];
  put(0);
  announce();
  cache.delete("bob", 0);
  announce();
  const lookups = spies.reduce((sum, spy) => sum + spy.mock.calls.length, 0);
  vi.restoreAllMocks();
  expect(heard).toEqual([0, 0]);
  return lookups;
}

test.each(Object.entries(SHAPES))(
  "among %s, a change of one lock costs the same with 10 rows as with 1,000",
  (_, shape) => expect(lookupsAmong(1000, shape)).toBe(lookupsAmong(10, shape)),
);
