// Gives a new document its first content, once, however many clients open it at the same instant.

import { DOMParser as BlockParser, type Node, type Schema } from "prosemirror-model";
import type { EditorView } from "prosemirror-view";
import { TenureError } from "../common/errors.js";
import { newId } from "../common/ids.js";
import type { Unsubscribe } from "../common/types.js";
import { insertOp, ROOT } from "../document/tree.js";
import type { Op } from "../wire.js";
import { storedNodes } from "./handed-back.js";
import { mayWrite } from "./locking.js";
import { reportMisuse, type TenureOptions } from "./options.js";
import { markedBlockError } from "./schema.js";
import { KEY } from "./state.js";

/** The prop of the root node that says so, even after the document has been emptied. */
const LOADED = "initialized";

/** These say nothing about the content. After a `deadlock`, the winner is loading the same. */
const PASSING_ERRORS = "closed unavailable unknown_outcome aborted forbidden deadlock".split(" ");

/**
 * Loads `initialContent` as soon as the client is online and may write, unless the document turns
 * out not to be new. It takes a transaction, so that the server decides whether the document is
 * still new, and so that a loser has shown nothing and has nothing handed back.
 */
export function loadInitialContent(view: EditorView, options: TenureOptions): Unsubscribe {
  const { session, root, initialContent } = options;
  const stopped = new AbortController();
  const { signal } = stopped;
  let isLoading = false;
  let statusChanges = 0;

  const load = (inserts: Op[]) =>
    session.transaction(
      async (transaction) => {
        const [node, ...blocks] = await transaction.read(root);
        if (blocks.length > 0 || node?.props[LOADED]) return;
        const props = { [LOADED]: true };
        const mark: Op = node
          ? { op: "set", node: root, props }
          : { op: "insert", node: root, parent: ROOT, kind: "window", props };
        const ops = [mark, ...inserts];
        const { ops_per_edit } = session.limits;
        for (let start = 0; start < ops.length; start += ops_per_edit)
          await transaction.edit(ops.slice(start, start + ops_per_edit));
      },
      { undo: false, signal },
    );

  const attempt = async () => {
    if (session.childIds(root).length > 0 || session.node(root)?.props[LOADED]) stopped.abort();
    if (signal.aborted || isLoading || session.status !== "online" || !mayWrite(session)) return;
    const changesAtStart = statusChanges;
    isLoading = true;
    try {
      await load(insertsFor(view, root, initialContent));
      stopped.abort();
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof TenureError)) throw error;
      if (PASSING_ERRORS.includes(error.code)) return;
      stopped.abort();
      reportMisuse(options, error);
    } finally {
      isLoading = false;
      if (statusChanges !== changesAtStart) attempt();
    }
  };

  const unsubscribes = [
    // What the user types during the load meets its lock, and is no reason to give up.
    session.on("change", ({ cause, parents }) => {
      if (parents.includes(root) && (cause === "remote" || !isLoading)) attempt();
    }),
    session.on("status", () => {
      statusChanges++;
      attempt();
    }),
  ];
  signal.addEventListener("abort", () => {
    for (const unsubscribe of unsubscribes) unsubscribe();
  });
  // By then the view has all its plugins.
  queueMicrotask(attempt);
  return () => stopped.abort();
}

/** The other plugins see the content arrive, and so can give its blocks ids of their own. */
function insertsFor(
  view: EditorView,
  root: string,
  content: TenureOptions["initialContent"],
): Op[] {
  const { plugins, schema } = view.state;
  const state = view.state.reconfigure({ plugins: plugins.filter(({ spec }) => spec.key !== KEY) });
  const tr = state.tr.replaceWith(0, state.doc.content.size, parse(schema, content).content);
  const { doc } = state.apply(tr);
  const nodes = storedNodes((doc === state.doc ? tr.doc : doc).content, root);
  // JSON that came from this session has ids that are taken.
  const ids = new Map(nodes.map(({ id }) => [id, newId()]));
  return nodes.map((node) => {
    const [id, parent] = [ids.get(node.id) as string, ids.get(node.parent ?? "") ?? root];
    return insertOp({ ...node, id, parent }, "end");
  });
}

function parse(schema: Schema, content: TenureOptions["initialContent"]): Node {
  try {
    // A document from the browser's parser runs no script and fetches no image.
    const doc =
      typeof content === "string"
        ? BlockParser.fromSchema(schema).parse(
            new DOMParser().parseFromString(content, "text/html").body,
          )
        : schema.nodeFromJSON(content);
    if (doc.type !== schema.topNodeType) throw new Error(`its type is "${doc.type.name}"`);
    if (doc.childCount > 0) doc.check();
    const unstorable = markedBlockError(doc.content);
    if (unstorable) throw unstorable;
    return doc;
  } catch (error) {
    const message = `\`initialContent\` is not a document of this schema: ${(error as Error).message}`;
    throw new TenureError("bad_request", message);
  }
}
