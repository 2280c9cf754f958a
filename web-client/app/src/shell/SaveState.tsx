import { Check, Ellipsis, HardDrive, TriangleAlert } from "lucide-react";
import { type ReactNode, useCallback, useEffect, useState } from "react";
import type { Session } from "tenure-client";
import { useSession } from "tenure-client/react";
import { useRole } from "./useRole.js";

/** Good news shows only once it has lasted this long, or it would flicker with each keystroke. */
const STEADY_MS = 400;

const LOOKS = {
  saved: { Icon: Check, label: "Saved", title: "The server has all of your work." },
  saving: { Icon: Ellipsis, label: "Saving", title: "The server does not have all of it yet." },
  kept: {
    Icon: HardDrive,
    label: "Kept here",
    title: "Your changes are kept on this device, and are sent when the server is back.",
  },
  handed_back: {
    Icon: TriangleAlert,
    label: "Not saved",
    title: "Something that you entered was refused. It is at the foot of the page.",
  },
};

function stateOf({ saveState, status }: Session): keyof typeof LOOKS {
  return saveState === "kept" && status === "online" ? "saving" : saveState;
}

/** The state to show, which does not change with each keystroke and its answer. */
function useSteadyState(session: Session): keyof typeof LOOKS {
  const [steady, setSteady] = useState(() => stateOf(session));
  useEffect(() => {
    let timer: ReturnType<typeof setTimeout> | undefined;
    let last: typeof steady | undefined;
    const update = () => {
      const state = stateOf(session);
      if (state === last) return;
      const waits = last !== undefined && (state === "saved" || state === "kept");
      last = state;
      clearTimeout(timer);
      setSteady(waits ? "saving" : state);
      if (waits) timer = setTimeout(setSteady, STEADY_MS, state);
    };
    const stops = [session.on("save", update), session.on("status", update)];
    update();
    return () => {
      clearTimeout(timer);
      for (const stop of stops) stop();
    };
  }, [session]);
  return steady;
}

/**
 * These change twice for each keystroke, so they are set without React. While the focus is in an
 * editor, each of React's commits walks through all of that editor's elements.
 */
function keepAttributes(session: Session, element: HTMLElement): () => void {
  const update = () => {
    element.setAttribute("aria-busy", `${session.unsaved > 0}`);
    element.setAttribute("data-can-leave", `${session.canLeave}`);
  };
  update();
  return session.on("save", update);
}

/** Where the user's work is. It also warns on leaving while that would lose any. */
export function SaveState(): ReactNode {
  const session = useSession();
  const shown = useSteadyState(session);
  const ref = useCallback((element: HTMLElement) => keepAttributes(session, element), [session]);
  // A new token can change the role.
  useRole();

  useEffect(() => {
    const warn = (event: Event) => session.canLeave || event.preventDefault();
    addEventListener("beforeunload", warn);
    return () => removeEventListener("beforeunload", warn);
  }, [session]);

  if (session.self.role === "viewer" && !session.canComment && shown === "saved") return null;
  const { Icon, label, title } = LOOKS[shown];
  return (
    <span ref={ref} className="save-state row" data-state={shown} title={title}>
      <Icon />
      {label}
    </span>
  );
}
