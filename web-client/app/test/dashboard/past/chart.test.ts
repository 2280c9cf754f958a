import { expect, test } from "vitest";
import {
  fitted,
  lanesOf,
  rescaled,
  subjectsOf,
  ticksOf,
} from "../../../src/dashboard/past/model/chart.js";
import { totalsOf } from "../../../src/dashboard/past/model/totals.js";
import { casesOf, Script, START } from "./script.js";

const seconds = (from: number, to: number) => ({
  from: START + from * 1000,
  to: START + to * 1000,
});

test("a row has a lane for each person, and the lock from above that kept someone out", () => {
  const script = new Script();
  script.at(50).end(script.lock("Cy", "notice"));
  const ada = script.at(3000).lock("Ada", "terms");
  const bob = script.at(3030).wait("Bob", "price");
  script.at(3100).end(ada);
  script.grant(bob);
  script.at(3110).end(bob);
  const [record, whole] = [script.record(), seconds(0, 7200)];
  const totals = totalsOf(casesOf(record));
  const all = subjectsOf(totals, record.holds, whole);
  expect(all.map(({ target }) => target)).toEqual(["price", "terms", "notice"]);
  const contended = subjectsOf(totals, undefined, whole);
  const range = fitted(contended, record.holds, whole);
  expect(range).toEqual(seconds(2996, 3104));
  expect(contended.map((it) => lanesOf(it, record.holds, range, whole.to, 1000))).toMatchObject([
    [
      { people: [{ name: "Ada" }], marks: [{ kind: "hold", ...seconds(3000, 3100) }] },
      {
        people: [{ name: "Bob" }],
        marks: [
          { kind: "conflict", ...seconds(3030, 3100) },
          { kind: "hold", ...seconds(3100, 3110) },
        ],
      },
    ],
  ]);
});

test("tens of thousands of locks make a few marks, which part when the range narrows", () => {
  const script = new Script();
  for (let turn = 0; turn < 20_000; turn++) {
    const lock = script.at(turn).lock(`Guest ${turn % 10}`, "price");
    script.at(turn + 0.5).end(lock);
  }
  const { holds } = script.record();
  const marksIn = (from: number, to: number) =>
    lanesOf({ target: "price", seq: 1 }, holds, seconds(from, to), 0, (to - from) * 10).flatMap(
      (lane) => lane.marks,
    );
  const coarse = marksIn(0, 20_000);
  expect(coarse).toHaveLength(6);
  expect(coarse.reduce((sum, mark) => sum + mark.count, 0)).toBe(20_000);
  expect(marksIn(100, 109.9).map((mark) => mark.count)).toEqual(Array(10).fill(1));
});

test("zooming and moving stay within the record", () => {
  const whole = seconds(0, 100);
  expect(rescaled(seconds(10, 30), 2, 0, whole)).toEqual(seconds(0, 40));
  expect(rescaled(seconds(70, 95), 1, 0.5, whole)).toEqual(seconds(75, 100));
  expect(rescaled(seconds(10, 90), 2, 0, whole)).toEqual(whole);
  expect(rescaled(seconds(50, 50), 0.5, 0, whole)).toEqual(seconds(49, 51));
});

test("the axis leaves room for each label, whatever the span and the width", () => {
  for (const width of [200, 560, 1100]) {
    for (let ms = 2000; ms < 1e10; ms *= 1.05) {
      const ticks = ticksOf({ from: START, to: START + ms }, width).map(Number);
      const gaps = ticks.slice(1).map((tick, index) => tick - (ticks[index] ?? 0));
      expect((Math.min(...gaps) * width) / ms).toBeGreaterThanOrEqual(70);
    }
  }
});
