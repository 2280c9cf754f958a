// Every name here is a promise to users, and examples/test/package.test.ts pins the list.

export type {
  AcceptOptions,
  Comment,
  Comments,
  Draft,
  NewComment,
  Suggestion,
  Suggestions,
} from "./annotations/types.js";
export { type ErrorCode, type LossReason, TenureError } from "./common/errors.js";
export type {
  AnnotationChanges,
  Change,
  ConnectOptions,
  EditOptions,
  Events,
  HandedBack,
  Lock,
  LockOptions,
  LockQuery,
  Locks,
  LockView,
  LockViewOptions,
  Node,
  PersistentStore,
  Proposal,
  Refusal,
  SaveState,
  Self,
  Status,
  Targets,
  UndoOptions,
  Unsubscribe,
  Vetoer,
} from "./common/types.js";
export type {
  NodeChange,
  RestoreOptions,
  Revision,
  SessionHistory,
  Version,
} from "./history/types.js";
export { connect, type Session } from "./session/session.js";
export type {
  ChildOptions,
  QueueElement,
  Transaction,
  TransactionLock,
  TransactionLockOptions,
  TransactionOptions,
  WaitOptions,
  Work,
} from "./transactions/types.js";
export type {
  AbortReason,
  Carried,
  Control,
  DeltaOp,
  Isolation,
  Json,
  JsonObject,
  Limits,
  LockRecord,
  Member,
  Op,
  Peer,
  Policy,
  Position,
  Role,
  SuggestionState,
} from "./wire.js";
