import {
  convertToExcalidrawElements,
  exportToCanvas,
  getCommonBounds,
} from "@excalidraw/excalidraw";
import type { BinaryFiles } from "@excalidraw/excalidraw/types";
import { type ReactNode, useEffect, useMemo, useRef, useState } from "react";
import type { Node } from "tenure-client";
import type { PastBoard } from "tenure-client/excalidraw";
import { counted } from "../../history/wording.js";
import { useTheme } from "../../shell/theme.js";
import type { ShapeDifference } from "./differences.js";

/** The longer side of the canvas, in its own pixels. */
const MOST_PIXELS = 1600;
const MARGIN = 8;
/** The dark theme turns these into lighter ones of the same hue. */
const COLORS = { added: "#1f5f54", removed: "#b42318", changed: "#b07400" };

type Bounds = readonly number[];
type Mark = { bounds: Bounds; color: string; isElsewhere: boolean };

/** Leaves rotation out. A node that no board would draw has none. */
function boundsOf({ props }: Node): Bounds | undefined {
  const { x, y, width, height, points } = props;
  const corners = (
    Array.isArray(points)
      ? points
      : [
          [0, 0],
          [width, height],
        ]
  ) as number[][];
  const along = (axis: number, origin: unknown, pick: (a: number, b: number) => number) =>
    corners
      .map((it) => Number(origin) + Number(it?.[axis]))
      .reduce((a, b) => pick(a, b), Number(origin));
  const bounds = [Math.min, Math.max].flatMap((pick) => [along(0, x, pick), along(1, y, pick)]);
  const [left = 0, top = 0, right = 0, bottom = 0] = bounds;
  return bounds.every(Number.isFinite) && right - left + bottom - top < 1e5 ? bounds : undefined;
}

function marksOf({ board, differences, side }: PictureProps): Mark[] {
  const elements = new Map(board.elements.map((it) => [it.id, it]));
  return differences.flatMap(({ id, kind, own }) => {
    const [element, color] = [elements.get(id), COLORS[kind]];
    const [here, there] = [own?.[side], own?.[side === "before" ? "after" : "before"]].map(
      (node) => node && boundsOf(node),
    );
    return [
      ...(element ? [{ bounds: getCommonBounds([element]), color, isElsewhere: false }] : []),
      ...(there && `${there}` !== `${here}` ? [{ bounds: there, color, isElsewhere: true }] : []),
    ];
  });
}

function draw(
  board: PastBoard,
  files: BinaryFiles,
  marks: Mark[],
  isDark: boolean,
): Promise<HTMLCanvasElement> {
  const outlines = marks.map(
    ({ bounds: [left = 0, top = 0, right = 0, bottom = 0], color, isElsewhere }) => ({
      ...({ type: "rectangle", roughness: 0, strokeColor: color } as const),
      strokeStyle: isElsewhere ? ("dashed" as const) : ("solid" as const),
      ...{ x: left - MARGIN, width: right - left + 2 * MARGIN },
      ...{ y: top - MARGIN, height: bottom - top + 2 * MARGIN },
    }),
  );
  return exportToCanvas({
    elements: [...board.elements, ...convertToExcalidrawElements(outlines)],
    files,
    appState: { exportWithDarkMode: isDark, exportBackground: false },
    getDimensions: (width: number, height: number) => {
      const scale = Math.min(2, MOST_PIXELS / Math.max(width, height));
      return { width: Math.ceil(width * scale), height: Math.ceil(height * scale), scale };
    },
  });
}

interface PictureProps {
  board: PastBoard;
  differences: readonly ShapeDifference[];
  /** The side of the differences that `board` is. */
  side: "before" | "after";
}

/** The board as it was, with an outline around each shape that differs. */
export function Picture(props: PictureProps): ReactNode {
  const { board } = props;
  const isDark = useTheme() === "dark";
  const frame = useRef<HTMLDivElement>(null);
  const [fault, setFault] = useState<string>();
  const files = useMemo(() => board.files(), [board]);
  const marks = marksOf(props);

  // biome-ignore lint/correctness/useExhaustiveDependencies: the marks are made anew on each render
  useEffect(() => {
    let isCurrent = true;
    const show = async () => {
      const pictures = await files;
      const canvas = await draw(board, pictures, marks, isDark);
      if (isCurrent) frame.current?.replaceChildren(canvas);
      const lacking = board.elements.filter(
        (it) => it.type === "image" && it.fileId && !pictures[it.fileId],
      ).length;
      return lacking > 0 ? `${counted(lacking, "image")} could not be fetched.` : undefined;
    };
    show()
      .catch(() => "The picture could not be drawn.")
      .then((result) => isCurrent && setFault(result));
    return () => {
      isCurrent = false;
    };
  }, [board, files, isDark, JSON.stringify(marks)]);

  const isEmpty = board.elements.length === 0;
  return (
    <figure className="past-board">
      {(!isEmpty || marks.length > 0) && (
        <div ref={frame} className="card" role="img" aria-label="The board as it was" />
      )}
      <figcaption className="muted">
        {isEmpty ? "The board was empty." : "The board as it was."}
        {marks.some((it) => !it.isElsewhere) && " The shapes that differ are outlined."}
        {marks.some((it) => it.isElsewhere) &&
          ` Dashes show where a shape ${props.side === "before" ? "stood later" : "had stood"}.`}
        {fault && <span className="error"> {fault}</span>}
      </figcaption>
    </figure>
  );
}
