import { Graph, layout } from "@dagrejs/dagre";
import { type ReactNode, useId, useMemo } from "react";
import type { LockRecord } from "tenure-client";
import { Avatar } from "../shell/Avatar.js";
import { useDashboard } from "./context.js";
import { count } from "./format.js";
import { Targets } from "./labels/Target.js";
import { useLabels } from "./labels/use-labels.js";
import { targetsOf } from "./model/claims.js";
import { tableOf } from "./model/lock-table.js";
import type { SessionState } from "./model/session.js";
import { type Wait, waitsFor } from "./model/waits.js";
import { PersonLink } from "./navigation.js";
import { Empty, Panel, StackedName } from "./parts.js";

const MAX_EDGES = 30;
/** A wide graph shrinks this far, and then scrolls. */
const SMALLEST_SCALE = 0.85;
const OWNER = { width: 136, height: 36 };
const LABEL = { width: 120, height: 34 };

interface Point {
  x: number;
  y: number;
}

/** Places owners from left to right, so that whoever holds the rest up is on the right. */
function arrange(edges: [from: string, to: string][]) {
  const graph = new Graph().setGraph({
    rankdir: "LR",
    nodesep: 14,
    ranksep: 32,
    marginx: 16,
    marginy: 16,
  });
  for (const [from, to] of edges) {
    graph.setNode(from, { ...OWNER }).setNode(to, { ...OWNER });
    graph.setEdge(from, to, { ...LABEL, labelpos: "c" });
  }
  layout(graph);
  return {
    size: graph.graph() as typeof OWNER,
    owner: (key: string) => graph.node(key) as Point,
    edge: ({ from, to }: Wait) => graph.edge(from, to) as Point & { points: Point[] },
  };
}

function boxAt({ x, y }: Point, size: typeof OWNER) {
  return { x: x - size.width / 2, y: y - size.height / 2, ...size };
}

export function WaitsGraph({ session }: { session: SessionState }): ReactNode {
  const table = tableOf(session);
  const { waits, more } = useMemo(() => waitsFor(session, table, MAX_EDGES), [session, table]);
  return (
    <Panel title="Who waits for whom">
      {waits.length > 0 ? (
        <Drawing session={session} waits={waits} />
      ) : (
        <Empty>Nobody is waiting.</Empty>
      )}
      {more && <Empty>These are the {MAX_EDGES} longest waits. The lock tree has the rest.</Empty>}
    </Panel>
  );
}

function Drawing({ session, waits }: { session: SessionState; waits: Wait[] }): ReactNode {
  const [{ people }, labels] = [useDashboard(), useLabels()];
  const arrowhead = useId();
  const shape = JSON.stringify(waits.map(({ from, to }) => [from, to]));
  const positions = useMemo(() => arrange(JSON.parse(shape)), [shape]);
  const owners = new Map<string, LockRecord>();
  for (const { from, to, waiter, blocker } of waits) owners.set(from, waiter).set(to, blocker);
  const placesOf = ({ waiter }: Wait) => targetsOf(waiter).map((it) => session.placeOf(it, waiter));
  const sentences = waits.map((wait) => {
    const { waiter, blocker } = wait;
    const [first, ...rest] = labels.sorted(placesOf(wait), (place) => place);
    const what = `${first && labels.quoted(first)}${rest.length > 0 ? ` and ${count(rest.length)} more` : ""}`;
    return `${people.nameOf(waiter)} waits for ${people.nameOf(blocker)}, wanting ${waiter.mode} on ${what}.`;
  });
  const { width, height } = positions.size;
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, which must work by keyboard
    <div className="graph" tabIndex={0}>
      {/* biome-ignore lint/a11y/useSemanticElements: an image could have no links in it */}
      <svg
        role="group"
        aria-label={sentences.join(" ")}
        viewBox={`0 0 ${width} ${height}`}
        style={{ maxWidth: width, minWidth: SMALLEST_SCALE * width }}
      >
        <marker
          id={arrowhead}
          viewBox="0 0 8 8"
          refX="8"
          refY="4"
          markerWidth="6"
          markerHeight="6"
          orient="auto"
        >
          <path d="M0 0l8 4-8 4z" />
        </marker>
        {waits.map((wait) => {
          const edge = positions.edge(wait);
          return (
            <g key={JSON.stringify([wait.from, wait.to])}>
              <polyline
                points={edge.points.map(({ x, y }) => `${x},${y}`).join(" ")}
                markerEnd={`url(#${arrowhead})`}
              />
              <foreignObject {...boxAt(edge, LABEL)}>
                <div className="wanted">
                  {wait.waiter.mode} on <Targets places={placesOf(wait)} most={1} />
                </div>
              </foreignObject>
            </g>
          );
        })}
        {[...owners].map(([key, lock]) => (
          <foreignObject key={key} {...boxAt(positions.owner(key), OWNER)}>
            <div className="owner" title={people.nameOf(lock)}>
              <Avatar user={lock.user} name={lock.name} />
              <PersonLink className="clip person" user={lock.user}>
                <StackedName who={lock} />
              </PersonLink>
            </div>
          </foreignObject>
        ))}
      </svg>
    </div>
  );
}
