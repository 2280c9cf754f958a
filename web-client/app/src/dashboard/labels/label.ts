// What is known of a locked thing, and how that reads. No I/O and no React.

/** A node or a path of a session. */
export interface Place {
  session: string;
  /** A node's id, or a path, which starts with a slash. */
  node: string;
  /** A `seq` at which the node existed. It is used only if the node has since been removed. */
  at?: number;
}

/** An entry of `GET /labels`. */
export interface Label {
  node: string;
  kind: string;
  words: string;
  /** The node's index among its siblings, at each level from the root down. */
  position: number[];
  page: "editor" | "whiteboard";
}

export type Lookup =
  | { state: "path" | "loading" | "failed"; label?: undefined }
  | { state: "present"; label: Label }
  /** The label is from when the node existed, if that can still be read. */
  | { state: "absent"; label?: Label };

const TEXT_KINDS = ["paragraph", "heading", "codeBlock", "text"];

export const isPath = (node: string): boolean => node.startsWith("/");

/** `codeBlock` is "code block". */
export function kindName(kind: string): string {
  return kind.replace(/(?<=[a-z])[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`);
}

/** What to call a node or a path. */
export function wordsOf(node: string, { state, label }: Lookup): string {
  if (state === "loading") return "…";
  if (state === "path") return node;
  if (state === "failed") return `${node} (words unavailable)`;
  if (!label) return `${node} (not in the document)`;
  return state === "absent" ? `${labelWords(label)} (removed)` : labelWords(label);
}

/** Whether the words are the document's own, and not a description of the node. */
export function isQuote({ label }: Lookup): boolean {
  return label !== undefined && label.position.length > 0 && label.words.trim() !== "";
}

function labelWords({ kind, words, position }: Label): string {
  if (position.length === 0) return "The whole document";
  return words.trim() || `${TEXT_KINDS.includes(kind) ? "Empty" : "Unlabelled"} ${kindName(kind)}`;
}

/** Document order. A removed node is about where it stood. Unplaced nodes follow, and then paths. */
export function comparePositions(a: Lookup, b: Lookup): number {
  if (!a.label || !b.label) return rank(a) - rank(b);
  const [first, second] = [a.label.position, b.label.position];
  const level = first.findIndex((index, level) => index !== second[level]);
  return level < 0 ? first.length - second.length : (first[level] ?? 0) - (second[level] ?? -1);
}

function rank({ state, label }: Lookup): number {
  if (label) return 0;
  return state === "path" ? 2 : 1;
}
