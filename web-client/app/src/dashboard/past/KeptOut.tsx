import { TriangleAlert } from "lucide-react";
import { type ReactNode, useMemo, useState } from "react";
import { count } from "../format.js";
import { Empty, Panel, Toggle, useFirst } from "../parts.js";
import { CaseList } from "./CaseList.js";
import type { Case } from "./model/conflict.js";
import { gapsOf } from "./model/gaps.js";
import { between, moment } from "./model/time.js";
import type { Past } from "./use-past.js";

const isOpen = ({ extent }: Case) => Number(extent.state === "open");

const latestFirst = (a: Case, b: Case) =>
  isOpen(b) - isOpen(a) || b.conflict.from - a.conflict.from;
const longestFirst = (a: Case, b: Case) => b.extent.ms - a.extent.ms;

/** The answer to "who kept whom out of what, and for how long?" */
export function KeptOut({ past }: { past: Past }): ReactNode {
  const { cases, record, status, reach, narrowed } = past;
  const [byLength, setByLength] = useState(false);
  const sorted = useMemo(
    () => cases.toReversed().sort(byLength ? longestFirst : latestFirst),
    [cases, byLength],
  );
  const [shown, more] = useFirst(sorted, 5);
  const gaps = gapsOf(record, status, narrowed?.from ?? reach.since);
  const tools = (
    <span className="row past-tools">
      {cases.length > 1 && (
        <Toggle isOn={byLength} onChange={setByLength}>
          Longest first
        </Toggle>
      )}
      {reach.field}
    </span>
  );
  return (
    <Panel title="Kept out" tools={tools}>
      {status.state === "loading" && <Progress past={past} {...status} />}
      {gaps.length > 0 && (
        <Caveat text={gaps.join(" ")}>
          {status.state === "failed" && (
            <button type="button" className="button small" onClick={past.reload}>
              Try again
            </button>
          )}
        </Caveat>
      )}
      {narrowed && (
        <p className="past-note">
          <span className="grow">
            {count(cases.length, "conflict")} {between(narrowed.from, narrowed.to)}
          </span>
          <button type="button" className="button small" onClick={() => past.narrow(undefined)}>
            Show all
          </button>
        </p>
      )}
      {cases.length === 0 && !narrowed && status.state !== "loading" && (
        <Empty>{verdict(past, gaps.length === 0)}</Empty>
      )}
      <CaseList cases={shown} isLive={() => past.isLive} />
      {more}
    </Panel>
  );
}

/** What an empty list means. */
function verdict({ status, reach, isCurrent }: Past, isWhole: boolean): string {
  if (status.state === "missing") return "The server has no record of this session.";
  if (status.state === "settling") return "Checking the last few seconds…";
  if (!isWhole) return "What is known shows no conflict.";
  if (!isCurrent) return "Nobody had been kept out when reports stopped.";
  return `Nobody has been kept out${reach.words}.`;
}

function Progress(props: { past: Past; began?: number; reached?: number }): ReactNode {
  const { past, began, reached } = props;
  const isKnown = began !== undefined && reached !== undefined;
  return (
    <p className="past-note muted">
      <span role="status">
        {past.record && !past.isCurrent ? "Catching up…" : "Loading the past…"}
      </span>
      <progress
        aria-label="Loaded"
        max={isKnown ? Math.max(1, past.now - began) : undefined}
        value={isKnown ? reached - began : undefined}
      />
      {isKnown && <span>up to {moment(reached)}</span>}
    </p>
  );
}

/** Says that what is shown is incomplete. */
export function Caveat({ text, children }: { text: string; children?: ReactNode }): ReactNode {
  return (
    <p className="past-note caveat">
      <TriangleAlert />
      <span className="grow" role="status">
        {text}
      </span>
      {children}
    </p>
  );
}
