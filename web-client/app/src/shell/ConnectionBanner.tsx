import { CloudOff, HardDrive, KeyRound, type LucideIcon } from "lucide-react";
import {
  type ReactNode,
  useCallback,
  useEffect,
  useReducer,
  useState,
  useSyncExternalStore,
} from "react";
import type { Session } from "tenure-client";
import { useSession } from "tenure-client/react";
import { isRevocation } from "./access.js";
import { NewToken, retryToken, useTokenInAddress } from "./NewToken.js";

/** How often the time that a token has left is read again. */
const COUNTDOWN_MS = 10_000;

interface Trouble {
  Icon: LucideIcon;
  message: string;
  isSevere?: boolean;
  actions?: ("Join again" | "Try again" | "New token" | "OK")[];
}

/** The one thing that the user most needs to know, if there is any. */
function troubleOf(session: Session, isKeeping: boolean): Trouble | undefined {
  const { status, error, expiring, storageError } = session;
  const isSafe = isKeeping && !storageError;
  const changes = isSafe ? "Changes are kept here." : "To keep changes, leave this tab open.";
  if (status === "closed") {
    const message = `Disconnected: ${error?.message ?? "the session is closed"}.`;
    return { Icon: CloudOff, message, isSevere: true, actions: ["Join again"] };
  }
  if (status === "offline" && error?.code === "unauthorized") {
    const fault = error.message.includes("expired") ? "has expired" : "was refused";
    const isRevoked = isRevocation(error.message);
    const cause = isRevoked ? "An admin has revoked your access" : `Your token ${fault}`;
    const message = `${cause}. ${changes}`;
    return {
      Icon: KeyRound,
      message,
      isSevere: true,
      actions: isRevoked ? ["Try again", "New token"] : ["New token"],
    };
  }
  if (status === "offline") {
    return { Icon: CloudOff, message: `Offline. Reconnecting… ${changes}`, isSevere: !isSafe };
  }
  if (expiring !== undefined) {
    const left = expiring > 60_000 ? `${Math.ceil(expiring / 60_000)} minutes` : "under a minute";
    return { Icon: KeyRound, message: `Your token expires in ${left}.`, actions: ["New token"] };
  }
  if (storageError?.message.includes("cleared")) {
    const message = "You signed out in another tab, so this one keeps nothing.";
    return { Icon: HardDrive, message, actions: ["OK"] };
  }
  if (storageError) {
    const cause = storageError.name === "QuotaExceededError" ? "full" : "not available";
    const message = `This browser’s storage is ${cause}. Unsaved work ends with this tab.`;
    return { Icon: HardDrive, message, actions: ["OK"] };
  }
}

/** Says what stands between the user's work and the server. `isKeeping`: it has `persist`. */
export function ConnectionBanner({ isKeeping = false }: { isKeeping?: boolean }): ReactNode {
  const session = useSession();
  const [, refresh] = useReducer((renders: number) => renders + 1, 0);
  const [isAskingToken, setAskingToken] = useState(false);
  const [acknowledged, setAcknowledged] = useState<string>();
  useSyncExternalStore(
    useCallback((update: () => void) => session.on("save", update), [session]),
    () => troubleOf(session, isKeeping)?.message,
  );
  useTokenInAddress();
  useEffect(() => {
    const countdown = setInterval(() => session.expiring && refresh(), COUNTDOWN_MS);
    const unsubscribes = [session.on("status", refresh), session.on("expiring", refresh)];
    refresh();
    return () => {
      clearInterval(countdown);
      for (const unsubscribe of unsubscribes) unsubscribe();
    };
  }, [session]);

  const trouble = troubleOf(session, isKeeping);
  const actions = {
    "Join again": () => location.reload(),
    "Try again": () => retryToken(session),
    "New token": () => setAskingToken(true),
    OK: () => setAcknowledged(trouble?.message),
  };
  return (
    <>
      {trouble && trouble.message !== acknowledged && (
        <div className={`banner${trouble.isSevere ? " severe" : ""}`} role="alert">
          <trouble.Icon />
          <span title={trouble.message}>{trouble.message}</span>
          {trouble.actions?.map((action) => (
            <button key={action} type="button" className="button small" onClick={actions[action]}>
              {action}
            </button>
          ))}
        </div>
      )}
      {isAskingToken && <NewToken onClose={() => setAskingToken(false)} />}
    </>
  );
}
