"use client";

export type { FormLock, FormLockOptions } from "./form-types.js";
export {
  useChildIds,
  useComments,
  useHandedBack,
  useHeldLock,
  useLock,
  useNode,
  usePeers,
  useSaveState,
  useStatus,
  useSuggestions,
} from "./hooks.js";
export { TenureProvider, type TenureProviderProps, useSession } from "./provider.js";
export { useFormLock } from "./use-form-lock.js";
