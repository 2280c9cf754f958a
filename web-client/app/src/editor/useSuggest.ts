import { useCallback, useState, useSyncExternalStore } from "react";
import type { Suggest } from "tenure-client/prosemirror";
import { useSession } from "tenure-client/react";
import { parameter } from "../shell/address.js";
import { stored } from "../shell/storage.js";
import { useIsViewer } from "./useIsViewer.js";

export interface Suggesting {
  /** The editors' option. It is unset if the address has `suggest=off`. */
  mode: Suggest | undefined;
  /** Whether the page is one that suggests, and the user may. */
  isAllowed: boolean;
  /** Unset for a commenter, who can only suggest. */
  toggle: (() => void) | undefined;
}

/** Whether the user is in Suggesting mode. A tab remembers that for each session. */
export function useSuggest(): Suggesting {
  const session = useSession();
  const viewer = useIsViewer();
  // A new token can change the role.
  const canComment = useSyncExternalStore(
    useCallback((update: () => void) => session.on("status", update), [session]),
    () => session.canComment,
  );
  const [saved] = useState(() => stored("sessionStorage", `suggesting.${session.name}`));
  const [isChosen, setChosen] = useState(saved.get() !== undefined);
  if (parameter("suggest") === "off")
    return { mode: undefined, isAllowed: false, toggle: undefined };
  const toggle = () => {
    saved.set(isChosen ? undefined : "always");
    setChosen(!isChosen);
  };
  const mode = isChosen || viewer ? "always" : "whenLocked";
  return { mode, isAllowed: canComment, toggle: viewer ? undefined : toggle };
}
