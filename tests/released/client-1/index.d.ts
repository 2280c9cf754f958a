export { type ErrorCode, type LossReason, TenureError } from "./errors.js";
export { connect, type Session } from "./session.js";
export type { ChildOptions, QueueElement, Transaction, TransactionLock, TransactionLockOptions, TransactionOptions, WaitOptions, Work, } from "./transaction/types.js";
export type { Change, ConnectOptions, EditOptions, Events, Lock, LockOptions, LockQuery, Locks, LockView, Node, Proposal, Refusal, Self, Status, Targets, Unsubscribe, Vetoer, } from "./types.js";
export type { AbortReason, Control, DeltaOp, Isolation, Json, JsonObject, Limits, LockRecord, Member, Op, Peer, Policy, Position, Role, } from "./wire.js";
