const GAP = 8;

export interface Slot {
  /** The height of the text that the card is about. */
  anchor: number;
  height: number;
}

/** The tops of cards that keep their order. The one at `pivot` is level with its text, and the others give way. */
function stack(slots: readonly Slot[], pivot: number): number[] {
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

/**
 * The tops of the cards. The one at `picked` is level with its text, if that is in sight. Otherwise the
 * cards of text that has scrolled away may push the others down, but not by half a screen.
 */
export function arrange(
  slots: readonly Slot[],
  picked: number,
  screen: { top: number; height: number },
): number[] {
  const isInSight = (slot?: Slot) =>
    slot !== undefined && slot.anchor >= screen.top && slot.anchor < screen.top + screen.height;
  const tops = stack(slots, Math.max(0, picked));
  const first = slots.findIndex(isInSight);
  const shift = Math.abs((tops[first] ?? 0) - (slots[first]?.anchor ?? 0));
  return isInSight(slots[picked]) || shift < screen.height / 2 ? tops : stack(slots, first);
}
