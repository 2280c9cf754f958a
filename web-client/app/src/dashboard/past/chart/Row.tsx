// One target's row. Each mark is a button whose name tells its whole story, for a screen reader.
// A row is one stop for the Tab key, and the arrow keys move among its marks.

import { type CSSProperties, type KeyboardEvent, type ReactNode, useMemo, useState } from "react";
import { personColor } from "../../../shell/person.js";
import { totalText } from "../../Activity.js";
import { useDashboard } from "../../context.js";
import { count, listed } from "../../format.js";
import { Target } from "../../labels/Target.js";
import { useLabels } from "../../labels/use-labels.js";
import type { Who } from "../../model/names.js";
import { StackedName } from "../../parts.js";
import { around, lanesOf, type Mark, type Subject } from "../model/chart.js";
import type { Holds } from "../model/holds.js";
import { holdText, storyOf, storyText } from "../model/story.js";
import { between, type Range } from "../model/time.js";
import type { Past } from "../use-past.js";
import { placed } from "./Plot.js";

interface Props {
  past: Past;
  holds: Holds;
  subject: Subject;
  range: Range;
  grainMs: number;
}

const NOUNS = { hold: "lock", wait: "wait", refusal: "refusal", loss: "lost lock" };

export function Row({ past, holds, subject, range, grainMs }: Props): ReactNode {
  const { session, whole, isLive } = past;
  const { from, to } = range;
  const lanes = useMemo(
    () => lanesOf(subject, holds, { from, to }, whole.to, grainMs),
    [subject, holds, from, to, whole.to, grainMs],
  );
  const [hovered, setHovered] = useState<string>();
  const [focused, setFocused] = useState<string>();
  const labels = useLabels();
  const { nameOf } = useDashboard().people;
  const names = (people: Who[]) => listed(people.map(nameOf), 3);
  const words = (node: string, at: number) => labels.quoted({ session, node, at });
  const own = words(subject.target, subject.seq);
  const describe = (mark: Mark) => {
    if (mark.count > 1) {
      const what = count(mark.count, NOUNS[sortOf(mark)]);
      return `${what} of ${names(mark.people)}, ${between(mark.from, mark.to)}. Zoom in to tell them apart.`;
    }
    if (mark.kind === "conflict") {
      const wordsOf = (targets: string[]) =>
        targets.includes(subject.target)
          ? own
          : listed(targets.map((it) => words(it, mark.case.conflict.seq)));
      return storyText(storyOf(mark.case, { isLive, nameOf }), nameOf, wordsOf);
    }
    const { hold } = mark;
    return holdText(
      hold,
      hold.target === subject.target ? own : words(hold.target, hold.seq),
      whole.to,
      { isLive, nameOf },
    );
  };
  const marks = lanes.flatMap((lane) => lane.marks);
  const stop = marks.find(({ id }) => id === focused) ?? marks[0];
  const told = marks.find(({ id }) => id === (hovered ?? focused));
  const [isDismissed, setDismissed] = useState(false);
  const tell = (set: (id: string) => void, id: string) => {
    set(id);
    setDismissed(false);
  };
  return (
    <li className="chart-row" onPointerLeave={() => setHovered(undefined)}>
      <div className="chart-title">
        <Target className="clip" session={session} node={subject.target} at={subject.seq} />
        {subject.total && <span className="muted">{totalText(subject.total)}</span>}
      </div>
      {lanes.map(({ people, marks }) => (
        <div className="chart-lane" key={people[0]?.user}>
          <span className="clip" title={names(people)} aria-hidden>
            {people.length > 1
              ? `${count(people.length)} others`
              : people[0] && <StackedName who={people[0]} />}
          </span>
          <div className="chart-track">
            {marks.map((mark) => (
              <button
                key={mark.id}
                type="button"
                className={`mark ${sortOf(mark)}${mark.count > 1 ? " several" : ""}`}
                style={
                  { ...placed(mark, range), "--person": colorOf(mark.people) } as CSSProperties
                }
                aria-label={describe(mark)}
                tabIndex={mark === stop ? 0 : -1}
                onPointerEnter={() => tell(setHovered, mark.id)}
                onPointerLeave={({ pointerType }) =>
                  pointerType === "touch" || setHovered(undefined)
                }
                onFocus={() => {
                  setHovered(undefined);
                  tell(setFocused, mark.id);
                }}
                onBlur={() => setFocused(undefined)}
                onKeyDown={(event) =>
                  event.key === "Escape" ? setDismissed(true) : moveFocus(event)
                }
                // A first click or tap only shows the details. The keyboard has shown those already.
                onClick={({ detail }) => detail === 1 || past.narrow(around(mark, whole))}
              >
                <MarkFace mark={mark} range={range} grainMs={grainMs} />
              </button>
            ))}
          </div>
        </div>
      ))}
      {told && !isDismissed && (
        <div className="chart-tip card" aria-hidden>
          {describe(told)}
        </div>
      )}
    </li>
  );
}

/** A hold's name and its idle parts, or a refusal's last try. */
function MarkFace({
  mark,
  range,
  grainMs,
}: {
  mark: Mark;
  range: Range;
  grainMs: number;
}): ReactNode {
  const { nameOf } = useDashboard().people;
  const visible = { from: Math.max(mark.from, range.from), to: Math.min(mark.to, range.to) };
  if (mark.kind === "conflict") {
    const { conflict } = mark.case;
    if (conflict.kind !== "refusal" || mark.count > 1) return null;
    const tries = { from: conflict.from, to: conflict.last };
    return (
      tries.to - tries.from > grainMs && <span className="tries" style={placed(tries, visible)} />
    );
  }
  const { spells } = mark.hold;
  const idle = [{ to: mark.from }, ...spells]
    .map((spell, index) => ({ from: spell.to ?? mark.to, to: spells[index]?.from ?? mark.to }))
    .filter((it) => Math.min(it.to, visible.to) - Math.max(it.from, visible.from) > grainMs / 4);
  const isWide = visible.to - visible.from > 3 * grainMs;
  return (
    <>
      {mark.count === 1 &&
        idle.map((it) => <span key={it.from} className="idle" style={placed(it, visible)} />)}
      {isWide && (
        <span className="name clip">
          {mark.count > 1 ? count(mark.count, "lock") : nameOf(mark.hold)}
        </span>
      )}
    </>
  );
}

function sortOf(mark: Mark): keyof typeof NOUNS {
  if (mark.kind === "hold") return "hold";
  const { kind } = mark.case.conflict;
  return kind === "wait" || kind === "refusal" ? kind : "loss";
}

/** Nothing for several people, who are drawn grey. */
function colorOf([first, second]: Who[]): string | undefined {
  return first && !second ? personColor(first.user) : undefined;
}

function moveFocus(event: KeyboardEvent<HTMLElement>): void {
  const mark = event.currentTarget;
  const [track, lane] = [mark.parentElement, mark.closest(".chart-lane")];
  const next = new Map([
    ["ArrowLeft", mark.previousElementSibling],
    ["ArrowRight", mark.nextElementSibling],
    ["Home", track?.firstElementChild],
    ["End", track?.lastElementChild],
    ["ArrowUp", lane?.previousElementSibling?.querySelector(".mark")],
    ["ArrowDown", lane?.nextElementSibling?.querySelector(".mark")],
  ]);
  if (!next.has(event.key)) return;
  event.preventDefault();
  (next.get(event.key) as HTMLElement | null | undefined)?.focus();
}
