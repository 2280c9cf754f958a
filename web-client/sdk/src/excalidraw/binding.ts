// Runs one Excalidraw against one board: gestures take locks and make edits, and refusals end them.

import { getCommonBounds } from "@excalidraw/excalidraw";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { flushSync } from "react-dom";
import { check, TenureError } from "../common/errors.js";
import type { Change, Unsubscribe } from "../common/types.js";
import type { Session } from "../session/session.js";
import type { Op } from "../wire.js";
import { follow } from "./arrows.js";
import { Locking, lockedBy } from "./locking.js";
import { explain, type Notice } from "./notices.js";
import { Scene } from "./scene.js";
import { isDrawable, isShape, LARGEST } from "./schema.js";
import { NOTHING_SELECTED, selectedShapes } from "./selection.js";
import { Drafts } from "./unsaved-texts.js";

/** The least time between the edits of a gesture. */
export const PACE_MS = 30;
/** A stroke is sent whole each time, so a long one is sent less often. */
const BYTES_PER_MS = 50;
const SLOWEST_PACE_MS = 500;
/** Holding a shape still counts as activity, this often. */
const HOLD_MS = 2000;

export interface Host {
  /** Holds the Excalidraw. */
  container: HTMLElement;
  notify(notice: Notice): void;
}

export class Binding {
  readonly #session: Session;
  readonly #api: ExcalidrawImperativeAPI;
  readonly #host: Host;
  readonly #scene: Scene;
  readonly #locking: Locking;
  readonly #drafts: Drafts;
  readonly #stops: Unsubscribe[];
  readonly #listening = new AbortController();
  #timer: ReturnType<typeof setTimeout> | undefined;
  #nextEditAt = 0;
  /** Whether the session has changed since the scene was drawn. */
  #behind = true;
  /** The latest event of the pointer that is down on the canvas. */
  #pointer: PointerEvent | undefined;
  /** Whether there has been a press since the selection was locked. It counts as activity. */
  #pressed = false;
  /** The undo step that edits now join, and the shapes that it has made. */
  #step = { name: stepName(), fresh: new Set<string>() };
  /** Why the gesture must end. One cause often refuses many edits; the user hears of it once. */
  #trouble: TenureError | undefined;
  /** An undo or redo whose arrows have yet to follow. */
  #travelled: Change | undefined;

  constructor(session: Session, board: string, api: ExcalidrawImperativeAPI, host: Host) {
    this.#session = session;
    this.#api = api;
    this.#host = host;
    this.#scene = new Scene(session, board, api);
    this.#locking = new Locking(session);
    this.#drafts = new Drafts(session);
    const redraw = () => {
      this.#behind = true;
      this.schedule();
    };
    this.#stops = [
      session.on("change", (change) => {
        if (change.origin === this && change.cause !== "local") this.#travelled = change;
        redraw();
      }),
      session.on("locks", redraw),
      session.on("refused", ({ origin, error }) => {
        if (origin === this) this.#fail(error.cause instanceof TenureError ? error.cause : error);
      }),
      session.on("lost", ({ lock, error }) => {
        // A lock that merely lapsed is taken again by the next edit.
        const taken = !lock.fence || error.reason === "preempted" || error.reason === "broken";
        if (taken && this.#locking.owns(lock)) this.#fail(error);
      }),
    ];

    const options = { capture: true, signal: this.#listening.signal };
    const lift = () => {
      this.#pointer = undefined;
      this.schedule();
    };
    const move = (event: PointerEvent) => {
      if (this.#pointer && event.buttons === 0) lift();
      else this.#pointer &&= event;
    };
    const holding = setInterval(() => this.#pointer && this.#locking.touch(), HOLD_MS);
    this.#stops.push(() => clearInterval(holding));
    host.container.addEventListener("pointerdown", (event) => this.#input(event), options);
    host.container.addEventListener("keydown", () => this.#input(), options);
    window.addEventListener("pointermove", move, options);
    window.addEventListener("pointerup", lift, options);
    window.addEventListener("pointercancel", lift, options);
    this.schedule();
  }

  /** Call it whenever Excalidraw may have changed. The work is done outside React's rendering. */
  schedule(): void {
    if (this.#listening.signal.aborted) return;
    this.#timer ??= setTimeout(() => this.#sync(), this.#nextEditAt - performance.now());
  }

  /** The user pressed at this point of the scene, and Excalidraw found nothing to select there. */
  missed(x: number, y: number): void {
    const blockers = this.#api.getSceneElements().flatMap((element) => {
      if (!element.locked) return [];
      const [left, top, right, bottom] = getCommonBounds([element]);
      const isHit = x >= left && x <= right && y >= top && y <= bottom;
      return isHit ? this.#locking.blockers(element.id) : [];
    });
    if (blockers.length > 0) this.#tell(lockedBy(blockers.reverse()));
  }

  travel(direction: "undo" | "redo"): void {
    if (this.#isBusy()) return;
    this.#sync();
    // A refusal is reported through the session's `refused` event.
    this.#session[direction]({ origin: this }).catch(() => {});
  }

  destroy(): void {
    this.#listening.abort();
    clearTimeout(this.#timer);
    for (const stop of this.#stops) stop();
    this.#locking.drop();
    this.#locking.select([], false);
  }

  #isBusy(): boolean {
    const { editingTextElement, multiElement } = this.#api.getAppState();
    return Boolean(this.#pointer ?? editingTextElement ?? multiElement);
  }

  /** A press or a key begins a new undo step, unless it carries on a gesture. */
  #input(press?: PointerEvent): void {
    if (!this.#isBusy()) {
      this.#sync();
      this.#step = { name: stepName(), fresh: new Set() };
    }
    if (!(press?.target instanceof HTMLCanvasElement)) return;
    this.#pointer = press;
    this.#pressed = true;
  }

  #sync(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#api.getAppState().isLoading) return;
    if (!this.#trouble) this.#attempt(() => this.#send(this.#step.name));
    if (this.#trouble) this.#halt(this.#trouble);
    if (this.#behind) this.#draw();
    if (this.#travelled) {
      follow(this.#api.getSceneElements(), this.#travelled);
      this.#travelled = undefined;
      this.#attempt(() => this.#send(false));
    }
    if (!this.#pointer) this.#locking.drop();
  }

  #attempt(work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!(error instanceof TenureError)) throw error;
      this.#fail(error);
    }
  }

  #draw(): void {
    this.#behind = false;
    const { locks, self } = this.#session;
    const othersHold = locks.all().some((lock) => lock.client !== self.client);
    this.#scene.draw((id) => othersHold && this.#locking.blockers(id).length > 0);
  }

  /** Locks the selection and makes the user's changes an edit, or throws why not. */
  #send(undo: string | false): void {
    const ops = this.#scene.read(this.#step.fresh);
    const stored = this.#drafts.note(ops);
    this.#select(this.#pressed || ops.length > 0);
    this.#pressed = false;
    // An open text editor keeps its own copy, which would overwrite what has arrived since.
    const editing = this.#api.getAppState().editingTextElement?.id ?? [];
    const isStale = ops
      .map((op) => op.node)
      .concat(editing)
      .some((id) => this.#scene.isBehind(id));
    check(!isStale, "someone else changed the shape first", "stale");
    if (ops.length === 0) {
      this.#scene.accept(ops);
      return;
    }
    for (const op of ops) this.#check(op);
    this.#locking.cover(ops, this.#pointer !== undefined, () => {
      this.#session.edit(ops, { origin: this, undo }).then(stored, () => {});
    });
    this.#scene.accept(ops);
    for (const op of ops) if (op.op === "insert") this.#step.fresh.add(op.node);
    const pace = Math.min(JSON.stringify(ops).length / BYTES_PER_MS, SLOWEST_PACE_MS);
    this.#nextEditAt = this.#pointer ? performance.now() + Math.max(PACE_MS, pace) : 0;
    this.#select(false);
    // Deleting the selection removes its panel, and with it the focus that the next undo needs.
    if (document.activeElement === document.body) {
      this.#host.container.querySelector<HTMLElement>(".excalidraw")?.focus();
    }
  }

  #check(op: Op): void {
    if (op.op !== "insert" && op.op !== "set") return;
    const props = { ...this.#session.node(op.node)?.props, ...op.props };
    check(isDrawable(props.type), "images and embedded pages are turned off on this board");
    check(isShape(props), `that shape is not valid, or is over ${LARGEST} pixels`, "too_large");
  }

  #select(active: boolean): void {
    const state = this.#api.getAppState();
    const shapes = state.viewModeEnabled ? [] : selectedShapes(this.#api.getSceneElements(), state);
    this.#locking.select(shapes, active);
  }

  #fail(error: TenureError): void {
    this.#trouble ??= error;
    this.#nextEditAt = 0;
    this.schedule();
  }

  /** Ends the gesture and the selection. The next drawing puts back what the gesture changed. */
  #halt(error: TenureError): void {
    // Excalidraw has no call that ends a gesture, but it obeys the events that would.
    if (this.#pointer) window.dispatchEvent(new PointerEvent("pointerup", this.#pointer));
    const editor = this.#host.container.querySelector<HTMLTextAreaElement>(".excalidraw-wysiwyg");
    this.#drafts.note(this.#scene.read(this.#step.fresh));
    editor?.dispatchEvent(new KeyboardEvent("keydown", { key: "Escape" }));
    flushSync(() => this.#api.updateScene({ appState: NOTHING_SELECTED }));
    this.#locking.select([], false);
    this.#trouble = undefined;
    this.#behind = true;
    this.#tell(error, this.#drafts.takeLost());
  }

  #tell(error: TenureError, text?: string): void {
    this.#host.notify({ error, text, message: explain(this.#session, error) });
  }
}

let steps = 0;

function stepName(): string {
  return `excalidraw ${++steps}`;
}
