import { useCallback, useSyncExternalStore } from "react";
import type { Role } from "tenure-client";
import { useSession } from "tenure-client/react";

/** A new token can change the role. */
export function useRole(): Role {
  const session = useSession();
  const subscribe = useCallback((update: () => void) => session.on("status", update), [session]);
  return useSyncExternalStore(subscribe, () => session.self.role);
}
