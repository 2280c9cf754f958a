import { ChevronLeft, ChevronRight, ZoomIn, ZoomOut } from "lucide-react";
import { type ReactNode, useMemo, useState } from "react";
import { useLabels } from "../../labels/use-labels.js";
import { Empty, Panel, Toggle, useFirst } from "../../parts.js";
import { Caveat } from "../KeptOut.js";
import { fitted, rescaled, subjectsOf } from "../model/chart.js";
import type { Holds } from "../model/holds.js";
import { between, moment, type Range } from "../model/time.js";
import type { Past } from "../use-past.js";
import { Plot } from "./Plot.js";
import { Row } from "./Row.js";
import "./chart.css";

const MOVES = [
  { label: "Earlier", icon: <ChevronLeft />, factor: 1, shift: -0.5 },
  { label: "Zoom in", icon: <ZoomIn />, factor: 0.5, shift: 0 },
  { label: "Zoom out", icon: <ZoomOut />, factor: 2, shift: 0 },
  { label: "Later", icon: <ChevronRight />, factor: 1, shift: 0.5 },
];

/** Renders nothing until something has been locked. */
export function Chart({ past }: { past: Past }): ReactNode {
  const holds = past.record?.holds;
  const isEmpty = !holds || (holds.byTarget.size === 0 && past.cases.length === 0);
  return isEmpty ? null : <ChartPanel past={past} holds={holds} />;
}

function ChartPanel({ past, holds }: { past: Past; holds: Holds }): ReactNode {
  const { session, totals, whole, narrowed } = past;
  const [wantsAll, setWantsAll] = useState(false);
  const showsAll = wantsAll || totals.length === 0;
  const subjects = useMemo(
    () => subjectsOf(totals, showsAll ? holds : undefined, narrowed ?? whole),
    [totals, showsAll, holds, narrowed, whole],
  );
  const [first, more] = useFirst(subjects, 8);
  const rows = useLabels().sorted(first, ({ target, seq }) => ({ session, node: target, at: seq }));
  const range = narrowed ?? fitted(first, holds, whole);
  const toggle = totals.length > 0 && (
    <Toggle isOn={wantsAll} onChange={setWantsAll}>
      Uncontended too
    </Toggle>
  );
  const { droppedUntil = 0 } = holds;
  return (
    <Panel title="Holders and waiters" tools={toggle}>
      <Controls past={past} range={range} />
      {droppedUntil > range.from && (
        <Caveat
          text={`There are too many locks for this page. Before ${moment(droppedUntil)} it shows only those that kept someone out.`}
        />
      )}
      <Plot range={range} onPick={(picked) => past.narrow(rescaled(picked, 1, 0, whole))}>
        {(grainMs) =>
          rows.map((subject) => (
            <Row key={subject.target} {...{ past, holds, subject, range, grainMs }} />
          ))
        }
      </Plot>
      {rows.length === 0 && <Empty>No lock is on record for this time.</Empty>}
      <Legend />
      {more}
    </Panel>
  );
}

function Controls({ past, range }: { past: Past; range: Range }): ReactNode {
  const { whole, narrowed, narrow } = past;
  return (
    <div className="past-note chart-controls">
      <span className="grow muted">{between(range.from, range.to).replace("from", "From")}</span>
      <span className="row">
        {narrowed && (
          <button type="button" className="button small" onClick={() => narrow(undefined)}>
            Reset
          </button>
        )}
        {MOVES.map(({ label, icon, factor, shift }) => {
          const next = rescaled(range, factor, shift, whole);
          const isIdle = Math.abs(next.from - range.from) + Math.abs(next.to - range.to) < 1;
          // Not `disabled`, which would take the focus away from a button that was just used.
          return (
            <button
              key={label}
              type="button"
              className="button small icon"
              aria-label={label}
              title={label}
              aria-disabled={isIdle}
              onClick={() => isIdle || narrow(next)}
            >
              {icon}
            </button>
          );
        })}
      </span>
    </div>
  );
}

function Legend(): ReactNode {
  const kinds = {
    hold: "Held",
    idle: "Idle",
    wait: "Waited",
    refusal: "Refused",
    loss: "Lost the lock",
  };
  return (
    <p className="chart-legend muted" aria-hidden>
      {Object.entries(kinds).map(([kind, text]) => (
        <span key={kind} className="row">
          <span className={`mark ${kind}`} /> {text}
        </span>
      ))}
      <span className="wide-only">Drag across to narrow</span>
    </p>
  );
}
