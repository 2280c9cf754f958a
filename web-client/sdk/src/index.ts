export { type ErrorCode, type LossReason, TenureError } from "./errors.js";
export { conflict as modesConflict, intention as intentionOf } from "./modes.js";
export { connect, type Session } from "./session.js";
export type * from "./transaction/types.js";
export type * from "./types.js";
export type {
  AbortReason,
  Control,
  DeltaOp,
  Isolation,
  Json,
  JsonObject,
  Limits,
  LockRecord,
  Op,
  Peer,
  Policy,
  Position,
  Role,
  Scope,
  Via,
} from "./wire.js";
