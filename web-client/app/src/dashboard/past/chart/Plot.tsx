// The chart's frame: the time axis, and dragging across it to pick a range.

import { timeDay, timeMinute } from "d3-time";
import { type PointerEvent, type ReactNode, useEffect, useRef, useState } from "react";
import { clock } from "../../format.js";
import { ticksOf } from "../model/chart.js";
import { calendarDay, type Range } from "../model/time.js";

/** In pixels. Marks that are narrower and closer than `GRAIN` are drawn as one. */
const [GRAIN, SHORTEST_DRAG] = [10, 6];

const minutes = new Intl.DateTimeFormat(undefined, { timeStyle: "short", hourCycle: "h23" });

/** Where a span lies in a range, as a style. What lies outside the range is cut off. */
export function placed(span: Range, range: Range): { left: string; width: string } {
  const share = (time: number) =>
    100 * Math.min(1, Math.max(0, (time - range.from) / (range.to - range.from || 1)));
  return { left: `${share(span.from)}%`, width: `${share(span.to) - share(span.from)}%` };
}

interface Props {
  range: Range;
  onPick(range: Range): void;
  children(grainMs: number): ReactNode;
}

export function Plot({ range, onPick, children }: Props): ReactNode {
  const axis = useRef<HTMLDivElement>(null);
  const [width, setWidth] = useState(600);
  useEffect(() => {
    const observer = new ResizeObserver(([it]) =>
      setWidth(Math.max(1, it?.contentRect.width ?? 1)),
    );
    if (axis.current) observer.observe(axis.current);
    return () => observer.disconnect();
  }, []);
  const msPerPixel = (range.to - range.from) / width;
  const ticks = ticksOf(range, width);
  const showsSeconds = ticks.some((tick) => timeMinute(tick) < tick);
  const tickText = (tick: Date) =>
    (timeDay(tick) < tick ? (showsSeconds ? clock : minutes) : calendarDay).format(tick);

  const [drag, setDrag] = useState<{ start: number; end: number }>();
  const timeAt = ({ clientX }: PointerEvent) => {
    const left = axis.current?.getBoundingClientRect().left ?? 0;
    return range.from + Math.min(width, Math.max(0, clientX - left)) * msPerPixel;
  };
  const picked = drag &&
    Math.abs(drag.end - drag.start) >= SHORTEST_DRAG * msPerPixel && {
      from: Math.min(drag.start, drag.end),
      to: Math.max(drag.start, drag.end),
    };
  return (
    <div
      className="chart"
      onPointerDown={(event) => {
        const target = event.target as Element;
        if (event.button !== 0 || target.closest("a")) return;
        // Capture by the chart itself would take a plain click away from its mark.
        target.setPointerCapture(event.pointerId);
        setDrag({ start: timeAt(event), end: timeAt(event) });
      }}
      onPointerMove={(event) => {
        if (drag) setDrag(event.buttons === 0 ? undefined : { ...drag, end: timeAt(event) });
      }}
      onPointerUp={() => {
        setDrag(undefined);
        if (picked) onPick(picked);
      }}
      onPointerCancel={() => setDrag(undefined)}
    >
      <div className="chart-axis" ref={axis} aria-hidden>
        {ticks.map((tick) => (
          <span key={+tick} style={{ left: placed({ from: +tick, to: +tick }, range).left }}>
            <time>{tickText(tick)}</time>
          </span>
        ))}
        {picked && <div className="chart-pick" style={placed(picked, range)} />}
      </div>
      <ol>{children(GRAIN * msPerPixel)}</ol>
    </div>
  );
}
