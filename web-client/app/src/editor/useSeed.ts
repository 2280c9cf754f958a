import { useEffect, useRef, useState } from "react";
import { useSession, useStatus } from "tenure-client/react";
import { reasonFor } from "../shell/reasons.js";
import { toast } from "../shell/Toasts.js";
import { seedFor } from "./sample.js";
import { useIsViewer } from "./useIsViewer.js";
import { seed, windowIds } from "./windows.js";

/**
 * Gives an empty session its first window, once the page is online and may write: a kept copy does
 * not show that the session is still empty. Returns whether the page should wait for that window.
 */
export function useSeed(): boolean {
  const session = useSession();
  const [online, viewer] = [useStatus() === "online", useIsViewer()];
  const canSeed = online && !viewer;
  const hasTried = useRef(windowIds(session).length > 0);
  const [waiting, setWaiting] = useState(canSeed && !hasTried.current);

  useEffect(() => {
    if (!canSeed) setWaiting(false);
    if (!canSeed || hasTried.current) return;
    hasTried.current = true;
    seed(session, seedFor(session.name))
      .catch((error) => toast(reasonFor(session, error)))
      .then(() => setWaiting(false));
  }, [session, canSeed]);
  return waiting;
}
