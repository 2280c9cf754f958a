"use client";

export type { FormLockOptions } from "./form-store.js";
export {
  useChildIds,
  useHandedBack,
  useHeldLock,
  useLock,
  useNode,
  usePeers,
  useSaveState,
  useStatus,
} from "./hooks.js";
export { TenureProvider, type TenureProviderProps, useSession } from "./provider.js";
export { type FormLock, useFormLock } from "./use-form-lock.js";
