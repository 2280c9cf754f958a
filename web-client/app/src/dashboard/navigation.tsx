// The chosen view is in the address, so that it can be linked to and Back works.

import { type ComponentProps, type ReactNode, useSyncExternalStore } from "react";
import { linkTo, parameter } from "../shell/address.js";

export interface View {
  type: "summary" | "session" | "user" | "stored" | "revoked";
  /** The session's name, the user's id, or what the stored sessions are searched for. */
  name: string;
}

type LinkProps = ComponentProps<"a">;

function subscribe(listener: () => void): () => void {
  addEventListener("popstate", listener);
  return () => removeEventListener("popstate", listener);
}

export function useView(): View {
  const query = new URLSearchParams(useSyncExternalStore(subscribe, () => location.search));
  for (const type of ["session", "user"] as const) {
    const name = parameter(type);
    if (name) return { type, name };
  }
  if (query.has("revoked")) return { type: "revoked", name: "" };
  return { type: query.has("stored") ? "stored" : "summary", name: query.get("stored") ?? "" };
}

/** Leads to one session, or with none to all. */
export function SessionLink({ session, ...rest }: { session?: string } & LinkProps): ReactNode {
  return <ViewLink {...rest} query={session === undefined ? {} : { session }} />;
}

export function PersonLink({ user, ...rest }: { user: string } & LinkProps): ReactNode {
  return <ViewLink title={`User ${user}`} {...rest} query={{ user }} />;
}

export function StoredLink({ search = "", ...rest }: { search?: string } & LinkProps): ReactNode {
  return <ViewLink {...rest} query={{ stored: search }} />;
}

export function RevokedLink(props: LinkProps): ReactNode {
  return <ViewLink {...props} query={{ revoked: "" }} />;
}

/** Changes the view without losing what the page has seen so far. */
function ViewLink({ query, ...rest }: { query: Record<string, string> } & LinkProps): ReactNode {
  const href = linkTo("dashboard", query);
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
