"use client";

export type { FormLock, FormLockOptions } from "./form-types.js";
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
export { useFormLock } from "./use-form-lock.js";
