const GAP = 8;

export interface Slot {
  /** The height of the text that the card is about. */
  anchor: number;
  height: number;
}

/** The tops of cards that keep their order. The one at `pivot` is level with its text, and the others give way. */
export function stack(slots: readonly Slot[], pivot: number): number[] {
  const tops = slots.map(({ anchor }) => anchor);
  const stackDown = (from: number, to: number) => {
    for (let index = from + 1; index < to; index++) {
      const above = (tops[index - 1] ?? 0) + (slots[index - 1]?.height ?? 0);
      tops[index] = Math.max(tops[index] ?? 0, above + GAP);
    }
  };
  stackDown(0, pivot);
  stackDown(pivot, slots.length);
  for (let index = pivot - 1; index >= 0; index--) {
    const below = (tops[index + 1] ?? 0) - (slots[index]?.height ?? 0);
    tops[index] = Math.min(tops[index] ?? 0, below - GAP);
  }
  return tops;
}
