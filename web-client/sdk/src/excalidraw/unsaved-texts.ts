import type { Session } from "../session/session.js";
import type { Op } from "../wire.js";

/** The latest text that the user gave each shape, until it is stored or handed back. */
export class UnsavedTexts {
  readonly #session: Session;
  readonly #texts = new Map<string, string>();

  constructor(session: Session) {
    this.#session = session;
  }

  /** Remembers the text in an edit that is about to be made. Call the result once it is stored. */
  remember(ops: readonly Op[]): () => void {
    const typed = new Map<string, string>();
    for (const op of ops) {
      const text = "props" in op ? op.props?.originalText : undefined;
      if (typeof text === "string" && !this.#isShown(op.node, text)) typed.set(op.node, text);
    }
    for (const [node, text] of typed) this.#texts.set(node, text);
    return () => {
      for (const [node, text] of typed)
        if (this.#texts.get(node) === text) this.#texts.delete(node);
    };
  }

  /** Returns, once, the text that the session no longer shows. */
  takeRolledBack(): string | undefined {
    const rolledBack = [...this.#texts].filter(([node, text]) => !this.#isShown(node, text));
    for (const [node] of rolledBack) this.#texts.delete(node);
    return rolledBack.map(([, text]) => text).join("\n") || undefined;
  }

  #isShown(node: string, text: string): boolean {
    return this.#session.node(node)?.props.originalText === text;
  }
}
