// What the header says. It never scrolls out of sight.

import { CloudOff, Radio } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Avatar } from "../shell/Avatar.js";
import { SignOutDialog } from "../shell/SignOut.js";
import { count } from "./format.js";
import type { View } from "./navigation.js";
import type { Watched } from "./watch.js";
import type { SignedIn } from "./watch-socket.js";

/** Why what the view shows may be out of date, if it may. */
export function whyStale({ link, overview }: Watched, view: View): string | undefined {
  if (link.state === "stale") return link.reason;
  if (link.state !== "live") return undefined;
  if (view.type === "session") {
    return overview.isStale(view.name) ? "no server reports on this session" : undefined;
  }
  const unreported = overview.unreported().length;
  return unreported > 0 ? `no server reports on ${count(unreported, "session")}` : undefined;
}

export function StaleBanner({ reason }: { reason: string }): ReactNode {
  const message = `Stale: ${reason}. You see the last known state, and cannot act on it.`;
  return (
    <div className="banner severe" role="alert">
      <CloudOff />
      <span title={message}>{message}</span>
    </div>
  );
}

export function LiveBadge(): ReactNode {
  return (
    <span className="badge live">
      <Radio /> Live
    </span>
  );
}

export function Account({ user }: { user: SignedIn }): ReactNode {
  const [isLeaving, setLeaving] = useState(false);
  if (!user) {
    return (
      <span className="badge" title="This server asks for no token, so everyone is an admin.">
        No sign-in
      </span>
    );
  }
  return (
    <>
      <span className="row account" title={`Signed in as ${user.id}`}>
        <Avatar user={user.id} name={user.name} label={`Signed in as ${user.id}`} />
        <span>{user.name}</span>
      </span>
      <button type="button" className="button small" onClick={() => setLeaving(true)}>
        Sign out
      </button>
      {isLeaving && <SignOutDialog user={user.id} onClose={() => setLeaving(false)} />}
    </>
  );
}
