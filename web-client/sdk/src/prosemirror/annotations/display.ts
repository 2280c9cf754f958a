import type { EditorState } from "prosemirror-state";
import { DecorationSet, type EditorView } from "prosemirror-view";
import { equal } from "../../common/json.js";
import type { Change, Unsubscribe } from "../../common/types.js";
import { isWithin } from "../block-locks.js";
import type { TenureOptions } from "../options.js";
import { overlayOf } from "../positions.js";
import type { Renderer } from "../renderer.js";
import { KEY } from "../state.js";
import {
  allAnnotations,
  annotationsOn,
  annotationWithId,
  blocksWithin,
  hasMany,
} from "./choice.js";
import {
  type Annotation,
  type DrawnSpec,
  idOfAnnotation,
  locate,
  looksSame,
  NO_DRAWING,
  UNSENT,
} from "./drawing.js";
import type { Drawing } from "./drawn.js";
import type { CommentTarget } from "./pieces.js";
import { type Span, spanNearScreen } from "./viewport.js";

/** In screen heights: what must be drawn around the screen, and what is drawn once that is lacking. */
const NEEDED = 0.2;
const DRAWN = 0.7;
/** Thousands on one block would stop the page. */
const MOST_DRAWN = 500;

export function drawingOf(state: EditorState): Drawing {
  return KEY.getState(state)?.annotations ?? NO_DRAWING;
}

/**
 * Keeps one view's comments and suggestions drawn. Typing only maps the decorations. They are made
 * again when an annotation on a drawn block changes, when blocks change, and after a scroll.
 */
export class AnnotationDisplay {
  readonly #view: EditorView;
  readonly #options: TenureOptions;
  readonly #renderer: Renderer;
  readonly #stops: Unsubscribe[];
  #previous: EditorState;
  #active: string | CommentTarget | undefined;
  /** Unset while the session has so few annotations that all are drawn. */
  #nearBlocks: ReadonlySet<string> | undefined;
  /** The blocks of suggested moves, which are drawn as copies at their new places. */
  #copied: readonly string[] = [];
  #isOutdated = true;
  #isScheduled = false;
  #isStopped = false;
  #frame = 0;

  constructor(view: EditorView, options: TenureOptions, renderer: Renderer) {
    const { session, root } = options;
    this.#view = view;
    this.#options = options;
    this.#renderer = renderer;
    this.#previous = view.state;
    const measureSoon = () => this.#measureSoon();
    const observer = new ResizeObserver(measureSoon);
    const page = view.dom.ownerDocument;
    observer.observe(view.dom);
    observer.observe(page.documentElement);
    page.addEventListener("scroll", measureSoon, { capture: true, passive: true });
    this.#stops = [
      () => observer.disconnect(),
      () => page.removeEventListener("scroll", measureSoon, true),
      session.on("change", (change) => this.#noteChange(change)),
      session.on("annotations", ({ comments, suggestions, nodes }) => {
        const isNear = (id: string) => id === root || (this.#nearBlocks?.has(id) ?? true);
        const isActive = (id: string) => id === this.#active;
        if (nodes.some(isNear) || comments.some(isActive) || suggestions.some(isActive))
          this.#drawSoon();
      }),
    ];
    this.#drawSoon();
  }

  /** The view has a new state. */
  update(): void {
    const [previous, { state }] = [this.#previous, this.#view];
    const [was, is] = [KEY.getState(previous), KEY.getState(state)];
    this.#previous = state;
    const hasMoved = was?.selectionMoves !== is?.selectionMoves && state.doc === previous.doc;
    if (hasMoved && state.selection.empty) {
      const active = annotationAtCaret(state);
      this.#isOutdated ||= active !== this.#active;
      this.#active = active;
    }
    const isRemade = was?.lineage !== is?.lineage || overlayOf(previous) !== overlayOf(state);
    if (this.#isOutdated || isRemade || drawingOf(state).isDamaged) this.#drawSoon();
  }

  activate(active: string | CommentTarget | undefined): void {
    if (equal(active, this.#active)) return;
    this.#active = active;
    this.#isOutdated = true;
    this.#draw();
  }

  destroy(): void {
    this.#isStopped = true;
    cancelAnimationFrame(this.#frame);
    for (const stop of this.#stops) stop();
  }

  #noteChange({ ops }: Change): void {
    const isCopied = (id: string) =>
      this.#copied.some((it) => isWithin(this.#options.session, id, it));
    if (ops.every(({ op, node }) => op === "text" && !isCopied(node))) return;
    this.#drawSoon();
    this.#measureSoon();
  }

  #drawSoon(): void {
    this.#isOutdated = true;
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    queueMicrotask(() => {
      this.#isScheduled = false;
      if (this.#isOutdated) this.#draw();
    });
  }

  #measureSoon(): void {
    if (!this.#nearBlocks || this.#frame) return;
    this.#frame = requestAnimationFrame(() => {
      this.#frame = 0;
      if (this.#view.isDestroyed) return;
      const [needed, { span }] = [spanNearScreen(this.#view, NEEDED), drawingOf(this.#view.state)];
      const isCovered = needed ? span && span.from <= needed.from && needed.to <= span.to : !span;
      if (!isCovered) this.#draw(true);
    });
  }

  #draw(measures = false): void {
    const view = this.#view;
    const { session, root } = this.#options;
    // The view may be holding a composition that the session lacks. Its end brings an update.
    if (this.#isStopped || view.isDestroyed || view.state.doc !== this.#renderer.syncedDoc) return;
    this.#renderer.readSelection();
    this.#isOutdated = false;
    const { state } = view;
    const last = drawingOf(state);
    let span: Span | undefined;
    if (this.#nearBlocks || hasMany(session)) {
      span = measures || !this.#nearBlocks ? spanNearScreen(view, DRAWN) : last.span;
      this.#nearBlocks = blocksWithin(state.doc, root, span);
    }
    const active = typeof this.#active === "object" ? UNSENT : this.#active;
    const chosen = this.#choose();
    const ops = chosen.flatMap((it) => ("ops" in it ? it.ops : []));
    this.#copied = ops.flatMap(({ op, node }) => (op === "move" ? node : []));
    const located = locate(state, this.#options, chosen, active);
    const listed = located.filter(({ id }) => id !== UNSENT);
    const ids = listed.map(({ id }) => id);
    const shown = { ids, active: ids.find((id) => id === active) };
    if (typeof this.#active === "string") this.#active = shown.active;

    const decorations = located.flatMap((it) => it.decorations);
    const positions = listed.map(({ pos }) => pos);
    const isSame = looksSame(decorations, last.decorations.find());
    const isSameList = equal(ids, last.shown.ids) && shown.active === last.shown.active;
    const isInPlace = equal(positions, last.positions) && span === last.span && !last.isDamaged;
    if (isSame && isSameList && isInPlace) return;
    const annotations: Drawing = {
      shown: isSameList ? last.shown : shown,
      decorations: isSame ? last.decorations : DecorationSet.create(state.doc, decorations),
      positions,
      span,
      isDamaged: false,
    };
    view.dispatch(state.tr.setMeta(KEY, { annotations }));
  }

  #choose(): (Annotation | CommentTarget)[] {
    const { session, root } = this.#options;
    const near = this.#nearBlocks;
    const usual = near ? annotationsOn(session, root, near) : allAnnotations(session);
    const own = overlayOf(this.#view.state)?.suggestions.keys() ?? [];
    const always = [...own, this.#active ?? []].flat().flatMap((it) => {
      return typeof it === "string" ? (annotationWithId(session, it) ?? []) : it;
    });
    const all = [...usual.slice(0, MOST_DRAWN), ...always];
    return [...new Map(all.map((it) => [idOfAnnotation(it), it])).values()];
  }
}

/** The shortest of those that the caret is in or beside. */
function annotationAtCaret(state: EditorState): string | undefined {
  const { head } = state.selection;
  const around = drawingOf(state).decorations.find(head, head);
  const [shortest] = around.sort((a, b) => a.to - a.from - (b.to - b.from));
  return (shortest?.spec as DrawnSpec | undefined)?.annotation;
}
