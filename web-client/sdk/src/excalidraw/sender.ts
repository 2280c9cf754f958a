// Turns what the user has changed in the scene into edits, under locks, or hands it back.

import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { check, TenureError } from "../common/errors.js";
import type { Node } from "../common/types.js";
import type { Session } from "../session/session.js";
import type { LockRecord, Op } from "../wire.js";
import { imagesApart } from "./apart.js";
import { labelOf } from "./labels.js";
import { lockedError, type ShapeLocks } from "./locking.js";
import type { Refusals } from "./refusals.js";
import type { Scene } from "./scene.js";
import { isDrawable, isShape, MAX_SHAPE_SIZE } from "./schema.js";
import { selectedShapes } from "./selection.js";
import { containerId, type Element, insertOp } from "./shape.js";
import type { Step } from "./step.js";

const INVALID_SHAPE = `that shape is not valid, or is over ${MAX_SHAPE_SIZE} pixels`;
const LABELLED_FIRST = "someone else labelled the shape first";

export interface SenderCollaborators {
  session: Session;
  api: ExcalidrawImperativeAPI;
  scene: Scene;
  locks: ShapeLocks;
  refusals: Refusals;
  /** The scene has something that will not be sent. */
  needRedraw(): void;
}

export interface SendOptions {
  isDrag: boolean;
  /** Whether the user has pressed since the last call, which takes a lapsed lock again. */
  isActive: boolean;
  isUndoable: boolean;
}

export class Sender {
  readonly #uses: SenderCollaborators;
  /** The hidden labels that this page has handed back, and those that it has tried to remove. */
  readonly #handedBackLabels = new Set<string>();
  readonly #removedLabels = new Set<string>();
  /** The step in which the user added each label. */
  readonly #stepsByLabel = new Map<string, Step>();

  constructor(collaborators: SenderCollaborators) {
    this.#uses = collaborators;
  }

  /** Locks the selection and makes one edit, whose operations it returns. Throws if refused. */
  send(step: Step, { isDrag, isActive, isUndoable }: SendOptions): Op[] {
    const { session, scene, locks } = this.#uses;
    const changes = scene.readChanges();
    const ops = this.#spareHeldShapes(changes.ops);
    const isUnfit = this.#inProgress().some(({ id }) => changes.invalid.includes(id));
    check(!isUnfit, INVALID_SHAPE, "too_large");
    if (changes.isIncomplete) this.#uses.needRedraw();
    this.#lockSelection(isActive || ops.length > 0);
    this.#checkUpToDate(ops);
    for (const op of ops) {
      if (op.op !== "set") continue;
      check(isShape({ ...session.node(op.node)?.props, ...op.props }), INVALID_SHAPE, "too_large");
    }
    if (ops.length > 0) {
      const undo = isUndoable && step.name;
      const options = { origin: step, undo, large: true };
      locks.withLocksFor(ops, isDrag, () => {
        for (const part of imagesApart(ops, step.board))
          session.edit(part, options).then(
            () => locks.vetoed.noteStored(part),
            () => {},
          );
      });
      step.record(ops);
      for (const op of ops) {
        if (op.op === "insert" && op.parent !== step.board) this.#stepsByLabel.set(op.node, step);
      }
    }
    scene.markSynced(ops);
    if (ops.length > 0) this.#lockSelection(false);
    this.#leaveOut(changes.invalid);
    return ops;
  }

  /** Hands back what the scene has and the session lacks, and returns the entry's id, if any. */
  handBackUnsent(step: Step, error: TenureError): string | undefined {
    const { session, scene, refusals } = this.#uses;
    const { ops, invalid } = scene.readChanges();
    const isDrawn = (id: string) => session.node(id)?.props.type !== "text";
    const drawn = [...step.inserted].filter(isDrawn);
    const all = [...ops, ...scene.nodesOf([...invalid, ...drawn]).map(insertOp)];
    return refusals.handBack(step, error, { ops: all, nodes: this.#nodesOf(all) });
  }

  /** Hands back labels that are behind another, and removes each once nobody holds its shape. */
  withdrawLabels(labels: readonly Node[]): void {
    const { session, locks, refusals } = this.#uses;
    const error = new TenureError("exists", LABELLED_FIRST);
    for (const label of labels) {
      const removal: Op[] = [{ op: "remove", node: label.id }];
      const nodes = [label, ...[session.node(label.parent ?? "") ?? []].flat()];
      if (!this.#removedLabels.has(label.id) && session.locks.canEdit(removal)) {
        this.#removedLabels.add(label.id);
        locks.withLocksFor(removal, false, () => session.edit(removal, { undo: false }));
      }
      if (this.#handedBackLabels.has(label.id)) continue;
      this.#handedBackLabels.add(label.id);
      if (refusals.isOnOffer(label.id)) continue;
      const gesture = this.#stepsByLabel.get(label.id) ?? label;
      refusals.tell(error, refusals.handBack(gesture, error, { ops: [insertOp(label)], nodes }));
    }
  }

  /** The shapes that `ops` write, as the scene has them, with the containers of the labels. */
  #nodesOf(ops: readonly Op[]): Node[] {
    const { scene } = this.#uses;
    const written = scene.nodesOf(ops.map((op) => op.node));
    return scene.nodesOf(written.flatMap(({ id, parent }) => [parent ?? "", id]));
  }

  #inProgress(): Element[] {
    const { editingTextElement, newElement } = this.#uses.api.getAppState();
    return [editingTextElement ?? [], newElement ?? []].flat();
  }

  /** The eraser removes the shapes that are free, and the user is told of the rest. */
  #spareHeldShapes(ops: Op[]): Op[] {
    const { api, scene, locks, refusals, needRedraw } = this.#uses;
    if (api.getAppState().activeTool.type !== "eraser") return ops;
    const blockersOf = ({ op, node }: Op): LockRecord[] => {
      const shape = op === "remove" && scene.element(node);
      return shape
        ? locks.blockersOfGroup(shape, api.getSceneElementsIncludingDeleted(), true)
        : [];
    };
    const blockers = ops.flatMap(blockersOf);
    if (blockers.length === 0) return ops;
    refusals.tell(lockedError(blockers));
    needRedraw();
    return ops.filter((op) => blockersOf(op).length === 0);
  }

  /** Among several new shapes, as from a paste, one that the board cannot hold costs only itself. */
  #leaveOut(invalid: readonly string[]): void {
    const { scene, refusals, needRedraw } = this.#uses;
    if (invalid.length === 0) return;
    const nodes = scene.nodesOf(invalid);
    const error = nodes.every(({ props }) => isDrawable(props.type))
      ? new TenureError("too_large", INVALID_SHAPE)
      : new TenureError("bad_request", "a board cannot hold that type of shape");
    const ops = nodes.map(insertOp);
    refusals.tell(error, refusals.handBack(ops, error, { ops, nodes: this.#nodesOf(ops) }));
    needRedraw();
  }

  /** A gesture keeps its own copy of its element, which would overwrite what has arrived since. */
  #checkUpToDate(ops: readonly Op[]): void {
    const { session, api, scene } = this.#uses;
    const inProgress = this.#inProgress();
    const typedIn = api.getAppState().editingTextElement?.id;
    const isGone = typedIn && !scene.element(typedIn) && scene.nodesOf([typedIn]).length === 0;
    check(!isGone, "the text is no longer on the board", "missing");
    for (const element of inProgress) {
      const shown = labelOf(session, containerId(element) ?? "");
      check(!shown || shown.id === element.id, LABELLED_FIRST, "exists");
    }
    const isStale =
      inProgress.some(({ id }) => scene.isOutOfDate(id)) ||
      ops.some(
        ({ op, node }) =>
          scene.isOutOfDate(node) || (op === "remove" && scene.hasUnseenLabel(node)),
      );
    check(!isStale, "someone else changed the shape first", "stale");
  }

  #lockSelection(isActive: boolean): void {
    const { api, locks } = this.#uses;
    const state = api.getAppState();
    const shapes = state.viewModeEnabled ? [] : selectedShapes(api.getSceneElements(), state);
    locks.select(shapes, isActive);
  }
}
