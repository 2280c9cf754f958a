export {
  acceptSuggestion,
  activateAnnotation,
  annotationPosition,
  annotationsOf,
  commentTarget,
} from "./annotations/commands.js";
export { describeSuggestion, type SuggestedChange } from "./annotations/describe.js";
export type { ShownAnnotations } from "./annotations/drawn.js";
export type { CommentTarget } from "./annotations/pieces.js";
export type { BlockLock } from "./block-locks.js";
export { handedBackBlocks } from "./handed-back.js";
export { type ImageViewOptions, imageView } from "./image-view.js";
export type { RequestOptions } from "./locking.js";
export type { RefusedInput, Suggest, TenureOptions } from "./options.js";
export {
  blockPosition,
  cancelRequest,
  handOver,
  insertHandedBack,
  locksOf,
  requestBlock,
  setLockOn,
  setSuggest,
  suggestHandedBack,
  tenure,
} from "./plugin.js";
export { tenureSchema } from "./schema.js";
export { undoOrRedo } from "./undo.js";

// For the app alone.

/** @internal For a paste that the app hands back itself. */
export { storedNodes } from "./handed-back.js";
