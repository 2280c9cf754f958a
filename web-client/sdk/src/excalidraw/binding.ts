// Runs one Excalidraw against one board: gestures take locks and make edits, and refusals end them.

import { getCommonBounds } from "@excalidraw/excalidraw";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { flushSync } from "react-dom";
import { check, TenureError } from "../common/errors.js";
import type { Change, Unsubscribe } from "../common/types.js";
import type { Session } from "../session/session.js";
import type { Op } from "../wire.js";
import { moveArrowEnds } from "./arrows.js";
import { lockedError, ShapeLocks } from "./locking.js";
import { explain, type Notice } from "./notices.js";
import { Scene } from "./scene.js";
import { isDrawable, isShape, MAX_SHAPE_SIZE } from "./schema.js";
import { NOTHING_SELECTED, selectedShapes } from "./selection.js";
import { UnsavedTexts } from "./unsaved-texts.js";

/** The least time between the edits of a gesture. */
export const EDIT_INTERVAL_MS = 30;
/** A stroke is sent whole each time, so a long one is sent less often. */
const BYTES_PER_MS = 50;
const MAX_EDIT_INTERVAL_MS = 500;
/** Holding a shape still counts as activity, this often. */
const TOUCH_INTERVAL_MS = 2000;

export interface BindingHost {
  /** The element that contains the Excalidraw. */
  container: HTMLElement;
  notify(notice: Notice): void;
}

/** Keeps one Excalidraw and the session in step. The session is the truth. */
export class Binding {
  readonly #session: Session;
  readonly #api: ExcalidrawImperativeAPI;
  readonly #host: BindingHost;
  readonly #scene: Scene;
  readonly #locks: ShapeLocks;
  readonly #unsavedTexts: UnsavedTexts;
  readonly #unsubscribes: Unsubscribe[];
  readonly #listening = new AbortController();
  #timer: ReturnType<typeof setTimeout> | undefined;
  #nextEditAt = 0;
  /** Whether the session has changed since the scene was drawn. */
  #needsRedraw = true;
  /** The latest event of the pointer that is down on the canvas. */
  #pointer: PointerEvent | undefined;
  /** Whether there has been a press since the selection was locked. A press counts as activity. */
  #pressedSinceLock = false;
  /** The undo step that edits now join, and the shapes that were created in it. */
  #undoStep = { name: undoStepName(), justCreated: new Set<string>() };
  /** Why the gesture must end. One cause often refuses many edits, and is reported once. */
  #gestureError: TenureError | undefined;
  /** An undo or redo after which the ends of arrows have yet to be moved. */
  #undoOrRedoChange: Change | undefined;

  constructor(session: Session, board: string, api: ExcalidrawImperativeAPI, host: BindingHost) {
    this.#session = session;
    this.#api = api;
    this.#host = host;
    this.#scene = new Scene(session, board, api);
    this.#locks = new ShapeLocks(session);
    this.#unsavedTexts = new UnsavedTexts(session);
    const redraw = () => {
      this.#needsRedraw = true;
      this.schedule();
    };
    this.#unsubscribes = [
      session.on("change", (change) => {
        if (change.origin === this && change.cause !== "local") this.#undoOrRedoChange = change;
        redraw();
      }),
      session.on("locks", redraw),
      session.on("refused", ({ origin, error }) => {
        if (origin === this) this.#fail(error.cause instanceof TenureError ? error.cause : error);
      }),
      session.on("lost", ({ lock, error }) => {
        // A lock that merely lapsed is taken again by the next edit.
        const taken = !lock.fence || error.reason === "preempted" || error.reason === "broken";
        if (taken && this.#locks.owns(lock)) this.#fail(error);
      }),
    ];

    const options = { capture: true, signal: this.#listening.signal };
    const onPointerUp = () => {
      this.#pointer = undefined;
      this.schedule();
    };
    const onPointerMove = (event: PointerEvent) => {
      if (this.#pointer && event.buttons === 0) onPointerUp();
      else this.#pointer &&= event;
    };
    const touchTimer = setInterval(() => this.#pointer && this.#locks.touch(), TOUCH_INTERVAL_MS);
    this.#unsubscribes.push(() => clearInterval(touchTimer));
    host.container.addEventListener("pointerdown", (event) => this.#onInput(event), options);
    host.container.addEventListener("keydown", () => this.#onInput(), options);
    window.addEventListener("pointermove", onPointerMove, options);
    window.addEventListener("pointerup", onPointerUp, options);
    window.addEventListener("pointercancel", onPointerUp, options);
    this.schedule();
  }

  /** Call it whenever Excalidraw may have changed. The work is done outside React's rendering. */
  schedule(): void {
    if (this.#listening.signal.aborted) return;
    this.#timer ??= setTimeout(() => this.#sync(), this.#nextEditAt - performance.now());
  }

  /** The user pressed at this point of the scene, and Excalidraw found nothing to select there. */
  explainMissedPress(x: number, y: number): void {
    const blockers = this.#api.getSceneElements().flatMap((element) => {
      if (!element.locked) return [];
      const [left, top, right, bottom] = getCommonBounds([element]);
      const isHit = x >= left && x <= right && y >= top && y <= bottom;
      return isHit ? this.#locks.blockers(element.id) : [];
    });
    if (blockers.length > 0) this.#notify(lockedError(blockers.reverse()));
  }

  undoOrRedo(direction: "undo" | "redo"): void {
    if (this.#isInGesture()) return;
    this.#sync();
    // A refusal is reported through the session's `refused` event.
    this.#session[direction]({ origin: this }).catch(() => {});
  }

  destroy(): void {
    this.#listening.abort();
    clearTimeout(this.#timer);
    for (const unsubscribe of this.#unsubscribes) unsubscribe();
    this.#locks.releaseDrag();
    this.#locks.select([], false);
  }

  #isInGesture(): boolean {
    const { editingTextElement, multiElement } = this.#api.getAppState();
    return Boolean(this.#pointer ?? editingTextElement ?? multiElement);
  }

  /** A press or a key begins a new undo step, unless it carries on a gesture. */
  #onInput(press?: PointerEvent): void {
    if (!this.#isInGesture()) {
      this.#sync();
      this.#undoStep = { name: undoStepName(), justCreated: new Set() };
    }
    if (!(press?.target instanceof HTMLCanvasElement)) return;
    this.#pointer = press;
    this.#pressedSinceLock = true;
  }

  /** Sends the user's changes, and then draws the session's. */
  #sync(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#api.getAppState().isLoading) return;
    if (!this.#gestureError) this.#catchRefusal(() => this.#sendChanges(this.#undoStep.name));
    if (this.#gestureError) this.#cancelGesture(this.#gestureError);
    if (this.#needsRedraw) this.#draw();
    if (this.#undoOrRedoChange) {
      moveArrowEnds(this.#api.getSceneElements(), this.#undoOrRedoChange);
      this.#undoOrRedoChange = undefined;
      this.#catchRefusal(() => this.#sendChanges(false));
    }
    if (!this.#pointer) this.#locks.releaseDrag();
  }

  #catchRefusal(work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!(error instanceof TenureError)) throw error;
      this.#fail(error);
    }
  }

  #draw(): void {
    this.#needsRedraw = false;
    const { locks, self } = this.#session;
    const othersHold = locks.all().some((lock) => lock.client !== self.client);
    this.#scene.draw((id) => othersHold && this.#locks.blockers(id).length > 0);
  }

  /** Locks the selection and turns the user's changes into an edit. Throws if that is refused. */
  #sendChanges(undo: string | false): void {
    const ops = this.#scene.readChanges(this.#undoStep.justCreated);
    const onStored = this.#unsavedTexts.remember(ops);
    this.#lockSelection(this.#pressedSinceLock || ops.length > 0);
    this.#pressedSinceLock = false;
    // An open text editor keeps its own copy, which would overwrite what has arrived since.
    const editing = this.#api.getAppState().editingTextElement?.id ?? [];
    const isStale = ops
      .map((op) => op.node)
      .concat(editing)
      .some((id) => this.#scene.isOutOfDate(id));
    check(!isStale, "someone else changed the shape first", "stale");
    if (ops.length === 0) {
      this.#scene.markSynced(ops);
      return;
    }
    for (const op of ops) this.#checkShape(op);
    this.#locks.withLocksFor(ops, this.#pointer !== undefined, () => {
      this.#session.edit(ops, { origin: this, undo }).then(onStored, () => {});
    });
    this.#scene.markSynced(ops);
    for (const op of ops) if (op.op === "insert") this.#undoStep.justCreated.add(op.node);
    const interval = Math.min(JSON.stringify(ops).length / BYTES_PER_MS, MAX_EDIT_INTERVAL_MS);
    this.#nextEditAt = this.#pointer ? performance.now() + Math.max(EDIT_INTERVAL_MS, interval) : 0;
    this.#lockSelection(false);
    // Deleting the selection removes its panel, and with it the focus that the next undo needs.
    if (document.activeElement === document.body) {
      this.#host.container.querySelector<HTMLElement>(".excalidraw")?.focus();
    }
  }

  #checkShape(op: Op): void {
    if (op.op !== "insert" && op.op !== "set") return;
    const props = { ...this.#session.node(op.node)?.props, ...op.props };
    check(isDrawable(props.type), "images and embedded pages are turned off on this board");
    check(
      isShape(props),
      `that shape is not valid, or is over ${MAX_SHAPE_SIZE} pixels`,
      "too_large",
    );
  }

  #lockSelection(active: boolean): void {
    const state = this.#api.getAppState();
    const shapes = state.viewModeEnabled ? [] : selectedShapes(this.#api.getSceneElements(), state);
    this.#locks.select(shapes, active);
  }

  #fail(error: TenureError): void {
    this.#gestureError ??= error;
    this.#nextEditAt = 0;
    this.schedule();
  }

  /** Ends the gesture and the selection. The next redraw undoes what the gesture changed. */
  #cancelGesture(error: TenureError): void {
    // Excalidraw has no call that ends a gesture, but it obeys the events that would.
    if (this.#pointer) window.dispatchEvent(new PointerEvent("pointerup", this.#pointer));
    const editor = this.#host.container.querySelector<HTMLTextAreaElement>(".excalidraw-wysiwyg");
    this.#unsavedTexts.remember(this.#scene.readChanges(this.#undoStep.justCreated));
    editor?.dispatchEvent(new KeyboardEvent("keydown", { key: "Escape" }));
    flushSync(() => this.#api.updateScene({ appState: NOTHING_SELECTED }));
    this.#locks.select([], false);
    this.#gestureError = undefined;
    this.#needsRedraw = true;
    this.#notify(error, this.#unsavedTexts.takeRolledBack());
  }

  #notify(error: TenureError, text?: string): void {
    this.#host.notify({ error, text, message: explain(this.#session, error) });
  }
}

let undoStepCount = 0;

function undoStepName(): string {
  return `excalidraw ${++undoStepCount}`;
}
