// Runs one Excalidraw against one board: gestures take locks and make edits, and refusals end them.

import { getCommonBounds } from "@excalidraw/excalidraw";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { flushSync } from "react-dom";
import { check, TenureError } from "../errors.js";
import { equal } from "../json.js";
import type { Session } from "../session.js";
import type { Change, Lock, Refusal, Unsubscribe } from "../types.js";
import type { LockRecord, Op } from "../wire.js";
import { follow } from "./arrows.js";
import { explain, type Notice } from "./notices.js";
import { Scene } from "./scene.js";
import { isDrawable, isShape, LARGEST } from "./schema.js";
import { NOTHING_SELECTED, selectedShapes } from "./selection.js";

/** The least time between the edits of a gesture. */
export const PACE_MS = 30;
/** A stroke is sent whole each time, so a long one is sent less often. */
const BYTES_PER_MS = 50;
const SLOWEST_PACE_MS = 500;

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
  readonly #stops: Unsubscribe[];
  readonly #listening = new AbortController();
  #timer: ReturnType<typeof setTimeout> | undefined;
  #nextEditAt = 0;
  /** Whether the session has changed since the scene was drawn. */
  #behind = true;
  /** The latest event of the pointer that is down on the canvas. */
  #pointer: PointerEvent | undefined;
  #selection: { targets: string[]; lock: Lock | undefined } = { targets: [], lock: undefined };
  #drag: Lock | undefined;
  /** The undo step that edits now join, and the shapes that it has made. */
  #step = { name: stepName(), fresh: new Set<string>() };
  /** Why the gesture must end. One cause often refuses many edits; the user hears of it once. */
  #trouble: Omit<Notice, "message"> | undefined;
  /** An undo or redo whose arrows have yet to follow. */
  #travelled: Change | undefined;

  constructor(session: Session, board: string, api: ExcalidrawImperativeAPI, host: Host) {
    this.#session = session;
    this.#api = api;
    this.#host = host;
    this.#scene = new Scene(session, board, api);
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
      session.on("refused", (refusal) => this.#refused(refusal)),
      session.on("lost", ({ lock, error }) => {
        const ours = lock === this.#drag || lock === this.#selection.lock;
        // A lock that merely lapsed is taken again by the next edit.
        const taken = !lock.fence || error.reason === "preempted" || error.reason === "broken";
        if (ours && taken) this.#fail(error);
      }),
    ];

    const options = { capture: true, signal: this.#listening.signal };
    const lift = () => {
      this.#pointer = undefined;
      this.schedule();
    };
    const move = (event: PointerEvent) => {
      this.#pointer &&= event;
    };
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
      return isHit ? this.#blockers(element.id) : [];
    });
    if (blockers.length > 0) this.#tell({ error: lockedBy(blockers.reverse()) });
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
    this.#drag?.release();
    this.#selection.lock?.release();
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
    // It counts as activity, and takes back a selection's lock that has lapsed.
    this.#selection.targets = [];
  }

  #blockers(id: string): LockRecord[] {
    return this.#session.locks.blockers([{ op: "remove", node: id }]);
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
    if (!this.#pointer) {
      this.#drag?.release();
      this.#drag = undefined;
    }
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
    this.#scene.draw((id) => othersHold && this.#blockers(id).length > 0);
  }

  /** Locks the selection and makes the user's changes an edit, or throws why not. */
  #send(undo: string | false): void {
    const session = this.#session;
    const ops = this.#scene.read(this.#step.fresh);
    this.#select(ops.length > 0);
    if (ops.length > 0) {
      for (const op of ops) this.#check(op);
      const blockers = session.locks.blockers(ops);
      if (blockers.length > 0) throw lockedBy(blockers);
      const borrowed = this.#lockFor(ops);
      try {
        session.edit(ops, { origin: this, undo });
      } finally {
        for (const lock of borrowed) lock.release();
      }
      for (const op of ops) if (op.op === "insert") this.#step.fresh.add(op.node);
      const pace = Math.min(JSON.stringify(ops).length / BYTES_PER_MS, SLOWEST_PACE_MS);
      this.#nextEditAt = this.#pointer ? performance.now() + Math.max(PACE_MS, pace) : 0;
    }
    this.#scene.accept(ops);
    if (ops.length === 0) return;
    this.#select(false);
    // Deleting the selection removes its panel, and with it the focus that the next undo needs.
    if (document.activeElement === document.body) {
      this.#host.container.querySelector<HTMLElement>(".excalidraw")?.focus();
    }
  }

  #check(op: Op): void {
    check(!this.#scene.isBehind(op.node), "someone else changed the shape first", "stale");
    if (op.op !== "insert" && op.op !== "set") return;
    const props = { ...this.#session.node(op.node)?.props, ...op.props };
    check(isDrawable(props.type), "images and embedded pages are turned off on this board");
    check(isShape(props), `that shape is not valid, or is over ${LARGEST} pixels`, "too_large");
  }

  /** Without `active`, an unchanged selection is left alone, so that its lock can go idle. */
  #select(active: boolean): void {
    const session = this.#session;
    const state = this.#api.getAppState();
    const shapes = state.viewModeEnabled ? [] : selectedShapes(this.#api.getSceneElements(), state);
    const targets = shapes.filter((id) => session.node(id));
    const blockers = targets.flatMap((id) => this.#blockers(id));
    if (blockers.length > 0) throw lockedBy(blockers);
    if (targets.length === 0) {
      this.#selection.lock?.release();
      this.#selection = { targets, lock: undefined };
    } else if (active || !equal(targets, this.#selection.targets)) {
      this.#selection = { targets, lock: session.select(targets) };
    }
  }

  /**
   * A drag also locks the arrows that it pulls along. Where every write needs a lock, this returns
   * those that were taken for the one edit.
   */
  #lockFor(ops: readonly Op[]): Lock[] {
    const session = this.#session;
    const existing = (ids: string[]) => [...new Set(ids)].filter((id) => session.node(id)).sort();
    const written = existing(ops.map((op) => op.node));
    if (this.#pointer && written.length > 0) {
      const targets = existing([...(this.#drag?.targets ?? []), ...written]);
      this.#drag = session.optimisticLock(targets, { via: "drag" });
    }
    if (session.policy.writes !== "locked") return [];
    const places = ops.flatMap((op) => (op.op === "set" ? [] : placesOf(session, op)));
    const take = (targets: string[], mode: string) =>
      targets.length > 0 ? [session.optimisticLock(targets, { mode })] : [];
    return [...take(this.#pointer ? [] : written, "X"), ...take(existing(places), "IX")];
  }

  #refused({ origin, error, ops }: Refusal): void {
    if (origin !== this) return;
    const typed = ops.flatMap((op) => ("props" in op ? (op.props?.originalText ?? []) : []));
    this.#fail(error.cause instanceof TenureError ? error.cause : error, typed.join("\n"));
  }

  #fail(error: TenureError, text?: string): void {
    this.#trouble = { error: this.#trouble?.error ?? error, text: text || this.#trouble?.text };
    this.#nextEditAt = 0;
    this.schedule();
  }

  /** Ends the gesture and the selection. The next drawing puts back what the gesture changed. */
  #halt(trouble: Omit<Notice, "message">): void {
    // Excalidraw has no call that ends a gesture, but it obeys the events that would.
    if (this.#pointer) window.dispatchEvent(new PointerEvent("pointerup", this.#pointer));
    const editor = this.#host.container.querySelector<HTMLTextAreaElement>(".excalidraw-wysiwyg");
    const stored = this.#session.node(this.#api.getAppState().editingTextElement?.id ?? "");
    const unsaved = editor && editor.value !== stored?.props.originalText ? editor.value : "";
    editor?.dispatchEvent(new KeyboardEvent("keydown", { key: "Escape" }));
    flushSync(() => this.#api.updateScene({ appState: NOTHING_SELECTED }));
    this.#select(false);
    this.#trouble = undefined;
    this.#behind = true;
    this.#tell({ error: trouble.error, text: unsaved || trouble.text });
  }

  #tell(trouble: Omit<Notice, "message">): void {
    this.#host.notify({ ...trouble, message: explain(this.#session, trouble.error) });
  }
}

let steps = 0;

function stepName(): string {
  return `excalidraw ${++steps}`;
}

function placesOf(session: Session, op: Op): string[] {
  return [session.node(op.node)?.parent ?? [], "parent" in op ? op.parent : []].flat();
}

function lockedBy(blockers: LockRecord[]): TenureError {
  return new TenureError("locked", "someone else holds the shape", { blockers });
}
