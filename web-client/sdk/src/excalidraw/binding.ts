// Runs one Excalidraw against one board: gestures take locks and make edits, and refusals end them.

import { CaptureUpdateAction, getCommonBounds } from "@excalidraw/excalidraw";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { flushSync } from "react-dom";
import { TenureError } from "../common/errors.js";
import type { Change, Refusal } from "../common/types.js";
import type { Direction } from "../edits/history.js";
import type { Session } from "../session/session.js";
import { moveArrowEnds } from "./arrows.js";
import { reveal } from "./elements.js";
import { Images } from "./images.js";
import { Input } from "./input.js";
import { ownHiddenLabels } from "./labels.js";
import { lockedError, ShapeLocks } from "./locking.js";
import type { Notice } from "./notices.js";
import { MAX_EDIT_INTERVAL_MS, pauseAfter } from "./pace.js";
import { PutBack } from "./put-back.js";
import { Refusals } from "./refusals.js";
import { Scene } from "./scene.js";
import { NOTHING_SELECTED, readSelection } from "./selection.js";
import { Sender } from "./sender.js";
import { type Element, insertOp } from "./shape.js";
import { Step } from "./step.js";
import { Typing } from "./typing.js";
import { selectionAfter, stepOf, Undo } from "./undo.js";

/** Holding a shape still counts as activity, this often. */
const TOUCH_INTERVAL_MS = 2000;

export interface BindingHost {
  /** The element that contains the Excalidraw. */
  container: HTMLElement;
  notify(notice: Notice): void;
}

/** Keeps one Excalidraw and the session in step. The session is the truth. */
export class Binding {
  readonly undo: Undo;
  readonly images: Images;
  readonly #session: Session;
  readonly #board: string;
  readonly #api: ExcalidrawImperativeAPI;
  readonly #container: HTMLElement;
  readonly #scene: Scene;
  readonly #locks: ShapeLocks;
  readonly #refusals: Refusals;
  readonly #sender: Sender;
  readonly #typing: Typing;
  readonly #input: Input;
  readonly #listening = new AbortController();
  #timer: ReturnType<typeof setTimeout> | undefined;
  #nextSyncAt = 0;
  /** Whether the session has changed since the scene was drawn. */
  #needsRedraw = true;
  /** Whether there has been a press since the selection was locked. A press counts as activity. */
  #pressedSinceLock = false;
  /** The step that edits now join. */
  #step: Step;
  /** Why the gesture must end. */
  #gestureError: TenureError | undefined;
  /** The user's undos, redos and put-back shapes that the scene is yet to show. */
  #commands: Change[] = [];

  constructor(session: Session, board: string, api: ExcalidrawImperativeAPI, host: BindingHost) {
    const { signal } = this.#listening;
    const locks = new ShapeLocks(session);
    const refusals = new Refusals(session, board, host.notify);
    const needRedraw = () => this.#needRedraw();
    const failed = (error: TenureError) => refusals.tell(error);
    this.images = new Images(session, api, { ready: needRedraw, failed }, signal);
    const scene = new Scene(session, board, api, this.images);
    this.undo = new Undo(session, signal);
    this.#session = session;
    this.#board = board;
    this.#api = api;
    this.#container = host.container;
    this.#scene = scene;
    this.#locks = locks;
    this.#refusals = refusals;
    this.#sender = new Sender({ session, api, scene, locks, refusals, needRedraw });
    this.#typing = new Typing(api, host.container, board);
    this.#step = this.#newStep();
    this.#input = this.#listenToUser(signal);
    this.#listenToSession(signal);
    refusals.tidy();
    this.schedule();
  }

  /** Call it whenever Excalidraw may have changed. The work is done outside React's rendering. */
  schedule(): void {
    if (this.#listening.signal.aborted) return;
    const state = this.#api.getAppState();
    const isChanging =
      state.newElement ??
      state.resizingElement ??
      (state.selectedElementsAreBeingDragged || state.isRotating || state.isCropping);
    if (isChanging && this.#nextSyncAt > performance.now())
      this.#session.setUnsentInput(this, true);
    this.#timer ??= setTimeout(() => this.#sync(), this.#nextSyncAt - performance.now());
  }

  undoOrRedo(direction: Direction): void {
    if (this.#input.isInGesture) return;
    this.#sync();
    this.undo.run(direction);
  }

  /** Adds elements on top, as a step of the user's. */
  add(added: readonly Element[]): void {
    const isInGesture = this.#input.isInGesture;
    if (!isInGesture) this.#beginStep();
    const elements = [...this.#api.getSceneElementsIncludingDeleted(), ...added];
    this.#api.updateScene({ elements, captureUpdate: CaptureUpdateAction.NEVER });
    if (!isInGesture) reveal(this.#api, added);
    this.#sync();
  }

  /** Call it while Excalidraw still has its scene, whose last changes are sent or handed back. */
  destroy(): void {
    this.#typing.commitLink();
    if (!this.#api.getAppState().isLoading) this.#sendOrHandBack();
    this.#refusals.report();
    this.#typing.detach();
    this.#listening.abort();
    this.#session.setUnsentInput(this, false);
    clearTimeout(this.#timer);
    this.#locks.releaseDrag();
    this.#locks.select([], false);
  }

  #listenToUser(signal: AbortSignal): Input {
    const touchTimer = setInterval(() => input.isPressed && this.#locks.touch(), TOUCH_INTERVAL_MS);
    signal.addEventListener("abort", () => clearInterval(touchTimer));
    const onLeaving = ({ type }: Event) => {
      // Someone who switches tabs may be fetching the rest of a link.
      if (type !== "visibilitychange") this.#typing.commitLink();
      this.#sync();
    };
    // In Chromium these run after the session's own listeners, although they capture.
    for (const type of ["beforeunload", "pagehide", "visibilitychange"]) {
      window.addEventListener(type, onLeaving, { capture: true, signal });
    }
    const listener = {
      beforeCommand: () => this.#beginStep(),
      beforeEvent: () => this.#showLocks(),
      pressed: () => {
        this.#pressedSinceLock = true;
        this.#syncAfter(input.isPressed ? pauseAfter([], this.#session) : 0);
      },
      missed: (x: number, y: number) => this.#explainMissedPress(x, y),
      released: () => this.#syncAfter(0),
    };
    const input: Input = new Input(this.#api, this.#container, listener, signal);
    return input;
  }

  #listenToSession(signal: AbortSignal): void {
    const session = this.#session;
    const unsubscribes = [
      session.on("change", (change) => {
        if (this.#isCommand(change.origin)) this.#commands.push(change);
        this.#needRedraw();
      }),
      session.on("locks", () => this.#needRedraw()),
      session.on("status", () => this.#syncAfter(0)),
      session.on("refused", (refusal) => this.#onRefused(refusal)),
      session.on("handedBack", () => {
        this.#refusals.tidy();
        this.schedule();
      }),
      session.on("lost", ({ lock, error }) => {
        // A lock that merely lapsed is taken again by the next edit.
        const taken = !lock.fence || error.reason === "preempted" || error.reason === "broken";
        if (this.#locks.isVetoedSelection(lock, error)) return;
        if (taken && this.#locks.owns(lock)) this.#fail(error);
      }),
    ];
    for (const unsubscribe of unsubscribes) signal.addEventListener("abort", unsubscribe);
  }

  #isCommand(origin: unknown): boolean {
    return origin === this.undo || (origin instanceof PutBack && origin.board === this.#board);
  }

  /** The refusal of an earlier step leaves the present gesture alone. */
  #onRefused({ origin, error, handedBackId }: Refusal): void {
    const isOurStep = origin instanceof Step && origin.board === this.#board;
    if (!isOurStep && !this.#isCommand(origin)) return;
    if (origin === this.#step) this.#fail(error);
    const drawn = isOurStep ? origin.inserted : new Set<string>();
    this.#refusals.refused(origin as object, error, handedBackId, drawn);
    this.#needRedraw();
  }

  #explainMissedPress(x: number, y: number): void {
    const blockers = this.#api.getSceneElements().flatMap((element) => {
      if (!element.locked) return [];
      const [left, top, right, bottom] = getCommonBounds([element]);
      const isHit = x >= left && x <= right && y >= top && y <= bottom;
      return isHit ? this.#locks.blockers(element.id, true) : [];
    });
    if (blockers.length === 0) return;
    this.#refusals.tell(lockedError(blockers.reverse()));
    this.#refusals.report();
  }

  #needRedraw(): void {
    this.#needsRedraw = true;
    this.schedule();
  }

  #syncAfter(ms: number): void {
    this.#nextSyncAt = performance.now() + ms;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.schedule();
  }

  #fail(error: TenureError): void {
    if (this.#gestureError) return;
    this.#gestureError = error;
    this.#syncAfter(0);
  }

  #newStep(): Step {
    return new Step(this.#board, readSelection(this.#api.getAppState()));
  }

  #beginStep(): void {
    this.#sync();
    this.#step = this.#newStep();
  }

  /** Sends the user's changes, and then draws the session's. */
  #sync(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#api.getAppState().isLoading) return;
    this.images.update();
    this.#sendOrHandBack();
    // A refused shape may be drawn to its end, so that all of it is handed back.
    if (this.#gestureError && this.#input.isDrawing) {
      this.#syncAfter(MAX_EDIT_INTERVAL_MS);
      return;
    }
    if (this.#gestureError) this.#cancelGesture(this.#gestureError);
    for (const command of this.#commands.splice(0)) this.#follow(command);
    if (this.#needsRedraw) this.#draw();
    this.#showLocks();
    if (!this.#input.isPressed) this.#locks.releaseDrag();
    // The press that closes a text editor may go on to be a drag, which is a step of its own.
    if (this.#api.getAppState().editingTextElement) this.#step.hasTyping = true;
    else if (this.#step.hasTyping) this.#step = this.#newStep();
    this.#refusals.report();
  }

  #sendOrHandBack(): void {
    if (!this.#gestureError) this.#catchRefusal(() => this.#send(true));
    const error = this.#gestureError;
    if (error) this.#refusals.tell(error, this.#sender.handBackUnsent(this.#step, error));
    this.#session.setUnsentInput(this, false);
  }

  #send(isUndoable: boolean): void {
    const [isDrag, isActive] = [this.#input.isPressed, this.#pressedSinceLock];
    this.#pressedSinceLock = false;
    this.#step.selectionAtEnd = readSelection(this.#api.getAppState());
    const ops = this.#sender.send(this.#step, { isDrag, isActive, isUndoable });
    if (isActive) this.#locks.touch();
    if (ops.length === 0) return;
    if (!this.#gestureError) this.#syncAfter(isDrag ? pauseAfter(ops, this.#session) : 0);
    // Deleting the selection removes its panel, and with it the focus that the next undo needs.
    if (document.activeElement === document.body) {
      this.#container.querySelector<HTMLElement>(".excalidraw")?.focus();
    }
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
    const hidden = ownHiddenLabels(this.#session, this.#board);
    this.#catchRefusal(() => this.#sender.withdrawLabels(hidden));
    this.#needsRedraw = false;
    this.#scene.draw();
    this.images.update();
    this.#refusals.tidy();
  }

  #showLocks(): void {
    const { locks, self } = this.#session;
    const othersHold = locks.all().some((lock) => lock.client !== self.client);
    const mustLock = othersHold ? this.#input.heldShapeFilter() : () => false;
    this.#scene.showLocks((it) => mustLock(it) && this.#locks.blockers(it.id).length > 0);
  }

  /** Shows the shapes that were put back. After an undo or redo, mends arrows and the selection. */
  #follow(command: Change): void {
    const api = this.#api;
    this.#draw();
    if (command.origin !== this.undo) {
      reveal(
        api,
        api.getSceneElements().filter(({ id }) => command.nodes.has(id)),
      );
      return;
    }
    if (this.#input.isInGesture) return;
    const elements = api.getSceneElements();
    moveArrowEnds(elements, command, stepOf(command)?.written ?? new Set());
    const selection = selectionAfter(
      command,
      (it) => this.#locks.blockersOfGroup(it, elements).length === 0,
      elements,
    );
    flushSync(() => api.updateScene({ appState: { ...NOTHING_SELECTED, ...selection } }));
    this.#step = this.#newStep();
    this.#catchRefusal(() => this.#send(false));
  }

  /** Ends the gesture and the selection. The next redraw undoes what the gesture changed. */
  #cancelGesture(error: TenureError): void {
    const [step, refusals] = [this.#step, this.#refusals];
    let entryId: string | undefined;
    this.#input.endDrag();
    this.#typing.divert({
      typed: (nodes) => {
        entryId = refusals.handBack(step, error, { ops: [insertOp(nodes[0])], nodes });
      },
      closed: () => {
        if (entryId !== undefined) refusals.tell(error, entryId);
        this.schedule();
      },
    });
    refusals.tell(error, entryId);
    flushSync(() => this.#api.updateScene({ appState: NOTHING_SELECTED }));
    this.#locks.select([], false);
    this.#gestureError = undefined;
    this.#needsRedraw = true;
    this.#step = this.#newStep();
  }
}
