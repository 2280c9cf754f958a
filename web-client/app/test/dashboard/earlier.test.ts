import { expect, test } from "vitest";
import { EarlierWords } from "../../src/dashboard/labels/earlier.js";
import type { Label } from "../../src/dashboard/labels/label.js";

test("past words are fetched one state at a time, kept, and forgotten with an erasure", async () => {
  const requests: { asked: string; answer(): void }[] = [];
  const earlier = new EarlierWords(
    (_, nodes, at) =>
      new Promise((resolve) => {
        const labels = nodes.map((node) => ({ node, words: `${node} at ${at}` }) as Label);
        requests.push({ asked: `${nodes} ${at}`, answer: () => resolve(labels) });
      }),
    () => {},
  );
  const answerLast = async () => {
    requests.at(-1)?.answer();
    await new Promise((resolve) => setImmediate(resolve));
  };
  const place = (node: string, at: number) => ({ session: "contract", node, at });
  const shown = [place("price", 3), place("price", 7), place("notice", 3), place("/path", 3)];
  earlier.need(shown);
  earlier.need([place("annex", 9)])();
  expect(requests).toHaveLength(1);
  await answerLast();
  await answerLast();
  earlier.need(shown)();
  expect(requests.map((it) => it.asked)).toEqual(["price,notice 3", "price 7"]);
  expect(earlier.get(place("price", 7))).toBe("price at 7");

  earlier.need([place("annex", 9)])();
  earlier.forget("contract");
  await answerLast();
  expect([place("price", 7), place("annex", 9)].map((it) => earlier.get(it))).toEqual([
    undefined,
    undefined,
  ]);
});
