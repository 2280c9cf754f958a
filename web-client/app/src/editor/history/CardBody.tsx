import { type ReactNode, useState } from "react";
import type { DeltaOp, Node } from "tenure-client";
import { titleOf } from "../windows.js";
import type { Block, Card } from "./cards.js";
import { isCell } from "./naming.js";
import { notesOnFormatting, notesOnSettings } from "./notes.js";
import { Words } from "./Words.js";
import { diffWords, type Piece, runsOf } from "./word-diff.js";

/** How many rows or items are drawn at first, and how many more at each request. */
const CHILDREN_SHOWN = 25;

type Status = "added" | "removed";

/** A window's title and a block image are compared as if they were text. */
function textOf(node: Node): DeltaOp[] {
  if (node.kind === "window") return [{ insert: titleOf(node) }];
  return node.kind === "image" ? [{ insert: { image: node.props } }] : node.text;
}

function Line({ node, pieces }: { node: Node; pieces: readonly Piece[] }): ReactNode {
  if (node.kind === "horizontalRule") return <hr />;
  const Tag = node.kind === "codeBlock" ? "pre" : "p";
  const isTitle = node.kind === "heading" || node.kind === "window";
  return (
    pieces.length > 0 && (
      <Tag dir="auto" className={isTitle ? "title" : undefined}>
        <Words pieces={pieces} />
      </Tag>
    )
  );
}

function Blocks({ blocks, status }: { blocks: readonly Block[]; status: Status }): ReactNode {
  const [limit, setLimit] = useState(CHILDREN_SHOWN);
  const shown = blocks.slice(0, limit);
  const inside = ({ children }: Block) => <Blocks blocks={children} status={status} />;
  const cellsOf = (row: Block) => (isCell(row.node) ? [row] : row.children);
  const first = blocks[0]?.node;

  let content: ReactNode;
  if (first?.kind === "tableRow" || isCell(first)) {
    const rows = shown.map((row) => (
      <tr key={row.node.id}>
        {cellsOf(row).map((cell) => (
          <td key={cell.node.id}>{inside(cell)}</td>
        ))}
      </tr>
    ));
    content = (
      <div className="tableWrapper">
        <table>
          <tbody>{rows}</tbody>
        </table>
      </div>
    );
  } else if (first?.kind.endsWith("Item")) {
    content = (
      <ul>
        {shown.map((item) => (
          <li key={item.node.id}>{inside(item)}</li>
        ))}
      </ul>
    );
  } else {
    content = shown.map((block) => (
      <div key={block.node.id}>
        <Line
          node={block.node}
          pieces={runsOf(textOf(block.node)).map((run) => ({ ...run, status }))}
        />
        {block.children.length > 0 && inside(block)}
      </div>
    ));
  }
  return (
    <>
      {content}
      {blocks.length > limit && (
        <button type="button" className="button small" onClick={() => setLimit(limit * 4)}>
          Show more ({(blocks.length - limit).toLocaleString("en")} left)
        </button>
      )}
    </>
  );
}

/** What one card's change was: the words, and in notes whatever they do not show. */
export function CardBody({ card: { change, status, blocks, holds } }: { card: Card }): ReactNode {
  if (status !== "changed") {
    return <div className="excerpt">{!holds && <Blocks blocks={blocks} status={status} />}</div>;
  }
  const [before, after] = [change.before as Node, change.after as Node];
  const pieces = diffWords(textOf(before), textOf(after));
  const notes = [...notesOnSettings(before, after), ...notesOnFormatting(pieces)];
  return (
    <>
      <div className="excerpt">
        <Line node={after} pieces={pieces} />
      </div>
      {notes.length > 0 && (
        <ul className="notes">
          {[...new Set(notes)].map((note) => (
            <li key={note}>{note}</li>
          ))}
        </ul>
      )}
    </>
  );
}
