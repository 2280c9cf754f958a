import { TriangleAlert } from "lucide-react";
import { type ReactNode, useMemo, useState } from "react";
import { useDashboard } from "../context.js";
import { count } from "../format.js";
import { MAX_LOOKUPS, useLabels } from "../labels/use-labels.js";
import { fold } from "../model/search.js";
import { Empty, Panel, SearchField, Toggle, useFirst } from "../parts.js";
import { CaseList } from "./CaseList.js";
import type { Case, Conflict } from "./model/conflict.js";
import { gapsOf } from "./model/gaps.js";
import { between, moment } from "./model/time.js";
import type { Past } from "./use-past.js";

const FIRST_SHOWN = 5;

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
  const [typed, setTyped] = useState("");
  const found = useSearch(past, sorted, typed);
  const [shown, more] = useFirst(found, FIRST_SHOWN);
  const gaps = gapsOf(record, status, narrowed?.from ?? reach.since);
  const tools = (
    <span className="row past-tools">
      {(cases.length > FIRST_SHOWN || typed) && (
        <SearchField label="Find a conflict" value={typed} onChange={setTyped} />
      )}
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
      {cases.length > 0 && found.length === 0 && <Empty>No conflict matches.</Empty>}
      <CaseList cases={shown} isLive={() => past.isLive} />
      {more}
    </Panel>
  );
}

/**
 * The cases that have the typed text in a person's name or id, or in the words of what was wanted
 * or held. A node's former words count once the page has shown them.
 */
function useSearch({ session }: Past, cases: Case[], typed: string): Case[] {
  const [labels, { people }, wanted] = [useLabels(), useDashboard(), fold(typed.trim())];
  if (!wanted) return cases;
  const has = (text: string | undefined) => text !== undefined && fold(text).includes(wanted);
  const nodesOf = ({ targets, blockers }: Conflict) => [
    ...targets,
    ...blockers.flatMap(({ target }) => target ?? []),
  ];
  const [seen, found] = [new Set<string>(), new Set<string>()];
  for (const { conflict } of cases) {
    for (const node of nodesOf(conflict)) {
      const place = { session, node, at: conflict.seq };
      if (has(labels.former(place, "none"))) found.add(node);
      if (seen.has(node) || seen.size === MAX_LOOKUPS.searched) continue;
      seen.add(node);
      if (has(node) || has(labels.lookup(place, "unseen").label?.words)) found.add(node);
    }
  }
  return cases.filter(
    ({ conflict }) =>
      nodesOf(conflict).some((it) => found.has(it)) ||
      [conflict.who, ...conflict.blockers].some((it) => has(it.user) || has(people.nameOf(it))),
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
