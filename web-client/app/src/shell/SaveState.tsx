import { Check, Ellipsis, HardDrive, TriangleAlert } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";
import { useSaveState, useSession, useStatus } from "tenure-client/react";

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

/** Where the user's work is. It also warns on leaving while that would lose any. */
export function SaveState(): ReactNode {
  const session = useSession();
  const { state, isBusy, canLeave } = useSaveState();
  const isOnline = useStatus() === "online";
  const current = state === "kept" && isOnline ? "saving" : state;
  const isGoodNews = current === "saved" || current === "kept";
  const [steady, setSteady] = useState(current);

  useEffect(() => {
    const timer = setTimeout(setSteady, isGoodNews ? STEADY_MS : 0, current);
    return () => clearTimeout(timer);
  }, [current, isGoodNews]);

  useEffect(() => {
    const warn = (event: Event) => session.canLeave || event.preventDefault();
    addEventListener("beforeunload", warn);
    return () => removeEventListener("beforeunload", warn);
  }, [session]);

  if (session.self.role === "viewer" && !session.canComment && state === "saved") return null;
  const shown = isGoodNews && steady !== current ? "saving" : current;
  const { Icon, label, title } = LOOKS[shown];
  return (
    <span
      className="save-state row"
      aria-busy={isBusy}
      data-state={shown}
      data-can-leave={canLeave}
      title={title}
    >
      <Icon />
      {label}
    </span>
  );
}
