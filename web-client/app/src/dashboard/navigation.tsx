// The chosen session is in the address, so that it can be linked to and Back works.

import { type ComponentProps, type ReactNode, useSyncExternalStore } from "react";
import { linkTo, parameter } from "../shell/address.js";

function subscribe(listener: () => void): () => void {
  addEventListener("popstate", listener);
  return () => removeEventListener("popstate", listener);
}

export function useChosenSession(): string | undefined {
  return useSyncExternalStore(subscribe, () => parameter("session"));
}

/** Leads to one session, or with none to all, without losing what the page has seen so far. */
export function SessionLink({
  session,
  ...rest
}: { session?: string } & ComponentProps<"a">): ReactNode {
  const href = linkTo("dashboard", session === undefined ? {} : { session });
  return (
    <a
      {...rest}
      href={href}
      onClick={(event) => {
        if (event.ctrlKey || event.metaKey || event.shiftKey) return;
        event.preventDefault();
        history.pushState(null, "", href);
        dispatchEvent(new PopStateEvent("popstate"));
      }}
    />
  );
}
