import { useEffect, useState } from "react";
import type { LockOptions, Session, TenureError } from "tenure-client";
import { useSession } from "tenure-client/react";
import { reasonFor } from "../shell/reasons.js";
import { toast } from "../shell/Toasts.js";
import { titleOf } from "./windows.js";

type Wanted = Pick<LockOptions, "note"> | undefined;

/** Holds a window's lock for as long as one is wanted, and takes it again after a spell offline. */
export function useWindowLock(id: string): [wanted: Wanted, setWanted: (next: Wanted) => void] {
  const session = useSession();
  const [wanted, setWanted] = useState<Wanted>();
  useEffect(() => {
    if (!wanted) return;
    const controller = new AbortController();
    const { signal } = controller;
    hold(session, id, { ...wanted, wait: true, signal }).then((error) => {
      if (signal.aborted) return;
      if (error.reason !== "removed") toast(reasonFor(session, error));
      setWanted(undefined);
    });
    return () => controller.abort();
  }, [session, id, wanted]);
  return [wanted, setWanted];
}

/** Resolves with why the lock was denied, or lost for good. */
async function hold(
  session: Session,
  id: string,
  options: LockOptions & { signal: AbortSignal },
): Promise<TenureError> {
  const { signal } = options;
  const title = () => titleOf(session.node(id));
  for (let wasLost = false; ; ) {
    let error: TenureError;
    try {
      await whileOffline(session, signal);
      const lock = await session.lock(id, options);
      if (wasLost) toast(`You have “${title()}” locked again.`);
      const ended = AbortSignal.any([lock.signal, signal]);
      if (!ended.aborted) await new Promise((resolve) => ended.addEventListener("abort", resolve));
      lock.release();
      error = ended.reason;
    } catch (denial) {
      error = denial as TenureError;
    }
    if (signal.aborted || session.status === "closed") return error;
    if (error.reason === "silence" || error.reason === "left") {
      wasLost = true;
      toast(`Your lock on “${title()}” ended while you were offline. You will get it back.`);
    } else if (session.status === "online") return error;
  }
}

function whileOffline(session: Session, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const check = () => {
      if (session.status === "offline" && !signal.aborted) return;
      stopWatching();
      signal.removeEventListener("abort", check);
      resolve();
    };
    const stopWatching = session.on("status", check);
    signal.addEventListener("abort", check);
    check();
  });
}
