export type { BlockLock } from "./block-locks.js";
export type { RequestOptions } from "./locking.js";
export type { RefusedInput, TenureOptions } from "./options.js";
export { blockPosition, cancelRequest, handOver, locksOf, requestBlock, tenure } from "./plugin.js";
export { tenureSchema } from "./schema.js";
