import type { DeltaOp, JsonObject } from "tenure-client";

const STYLES: JsonObject[] = [{ bold: true }, { bold: true, size: 2 }, { link: { to: "a" } }];

/** Seeded choices, and deltas made of them. */
export class Dice {
  constructor(private state: number) {}

  below(limit: number): number {
    this.state = (Math.imul(this.state, 1664525) + 1013904223) >>> 0;
    const mixed = Math.imul(this.state ^ (this.state >>> 15), 0x2c1b3c6d) >>> 0;
    return Math.floor((mixed / 2 ** 32) * limit);
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)] as T;
  }

  insert(): DeltaOp {
    const letters = Array.from({ length: 1 + this.below(3) }, () => this.pick([..."aab\né😀𝄞"]));
    const insert = this.below(8) ? letters.join("") : { image: this.below(2) };
    return this.below(2) ? { insert } : { insert, attributes: this.pick(STYLES) };
  }

  /** A change that fits `text`, in no normal form. */
  change(text: readonly DeltaOp[]): DeltaOp[] {
    const widths = characters(text).map((character) => character.length);
    const steps: DeltaOp[] = [];
    for (let count = 1 + this.below(5); count > 0; count--) {
      const kind = this.below(4);
      const units = kind && widths.splice(0, 1 + this.below(4)).reduce((a, b) => a + b, 0);
      const attributes = this.pick([...STYLES, { bold: null }, { size: 3, link: null }]);
      if (!units) steps.push(this.insert());
      else
        steps.push(
          [{ retain: units }, { retain: units, attributes }, { delete: units }][
            kind - 1
          ] as DeltaOp,
        );
    }
    return steps;
  }
}

/** A text's code points, with one for each embed. */
export function characters(text: readonly DeltaOp[]): string[] {
  return text.flatMap((run) =>
    "insert" in run && typeof run.insert === "string" ? [...run.insert] : "\ufffc",
  );
}
