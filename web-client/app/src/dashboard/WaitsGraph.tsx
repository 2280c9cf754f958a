import { Graph, layout } from "@dagrejs/dagre";
import { type ReactNode, useId, useMemo } from "react";
import type { LockRecord } from "tenure-client";
import { Avatar } from "../shell/Avatar.js";
import { listed, ownerName } from "./format.js";
import type { LockTable } from "./model/lock-table.js";
import type { SessionState } from "./model/session.js";
import { type Wait, waitsFor } from "./model/waits.js";
import { Empty, Panel } from "./parts.js";

const MAX_EDGES = 30;
const OWNER = { width: 124, height: 36 };
const LABEL = { width: 96, height: 22 };

interface Point {
  x: number;
  y: number;
}

/** Places owners from left to right, so that whoever holds the rest up is on the right. */
function arrange(edges: [from: string, to: string][]) {
  const graph = new Graph().setGraph({
    rankdir: "LR",
    nodesep: 14,
    ranksep: 44,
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

const wanted = ({ waiter }: Wait) => `${waiter.mode} on ${listed(waiter.targets, 1)}`;

export function WaitsGraph(props: { session: SessionState; table: LockTable }): ReactNode {
  const { session, table } = props;
  const { waits, more } = useMemo(() => waitsFor(session, table, MAX_EDGES), [session, table]);
  return (
    <Panel title="Who waits for whom">
      {waits.length > 0 ? <Drawing waits={waits} /> : <Empty>Nobody is waiting.</Empty>}
      {more && <Empty>These are the {MAX_EDGES} longest waits. The lock tree has the rest.</Empty>}
    </Panel>
  );
}

function Drawing({ waits }: { waits: Wait[] }): ReactNode {
  const arrowhead = useId();
  const shape = JSON.stringify(waits.map(({ from, to }) => [from, to]));
  const positions = useMemo(() => arrange(JSON.parse(shape)), [shape]);
  const owners = new Map<string, LockRecord>();
  for (const { from, to, waiter, blocker } of waits) owners.set(from, waiter).set(to, blocker);
  const sentences = waits.map(
    (wait) =>
      `${ownerName(wait.waiter)} waits for ${ownerName(wait.blocker)}, wanting ${wanted(wait)}.`,
  );
  const { width, height } = positions.size;
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, which must work by keyboard
    <div className="graph" tabIndex={0}>
      <svg role="img" aria-label={sentences.join(" ")} width={width} height={height}>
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
                <div className="wanted clip" title={wanted(wait)}>
                  {wanted(wait)}
                </div>
              </foreignObject>
            </g>
          );
        })}
        {[...owners].map(([key, lock]) => (
          <foreignObject key={key} {...boxAt(positions.owner(key), OWNER)}>
            <div className="owner" title={ownerName(lock)}>
              <Avatar user={lock.user} name={lock.name} />
              <b className="clip">{ownerName(lock)}</b>
            </div>
          </foreignObject>
        ))}
      </svg>
    </div>
  );
}
