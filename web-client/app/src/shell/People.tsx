import { Link } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";
import type { Peer, Session } from "tenure-client";
import { useSession } from "tenure-client/react";
import { Avatar } from "./Avatar.js";
import { currentPage, pageUrl } from "./address.js";
import { Dialog } from "./Dialog.js";
import { formerName, keptUnder } from "./kept.js";
import { personLabel, savedName } from "./person.js";
import { SignOutDialog } from "./SignOut.js";
import { toast } from "./Toasts.js";
import { token } from "./token.js";

const MAX_SHOWN = 5;
/** Those who come or go within this time share one render. */
const GATHER_MS = 100;

/** The peers. Unlike `usePeers`, it causes no render when one of them only moves their caret. */
function useListedPeers(session: Session): readonly Peer[] {
  const [listed, setListed] = useState(session.peers);
  useEffect(() => {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const check = () => {
      const { peers } = session;
      const isListed = ({ client }: Peer, index: number) => client === peers[index]?.client;
      if (peers.length === listed.length && listed.slice(0, MAX_SHOWN).every(isListed)) return;
      timer ??= setTimeout(() => setListed(session.peers), GATHER_MS);
    };
    const unsubscribe = session.on("peers", check);
    check();
    return () => {
      unsubscribe();
      clearTimeout(timer);
    };
  }, [session, listed]);
  return listed;
}

/** Who is in the session, a link that invites more, and a way to change one's name or sign out. */
export function People(): ReactNode {
  const session = useSession();
  const peers = useListedPeers(session);
  const [isDialogOpen, setDialogOpen] = useState(false);
  const { self } = session;
  // A token says who its holder is.
  const hasToken = token.get() !== undefined;
  const address = pageUrl(currentPage(), { session: session.name });

  const invite = async () => {
    try {
      await navigator.clipboard.writeText(address);
      toast("The link is copied. Whoever opens it joins this session.");
    } catch {
      toast(`Whoever opens ${address} joins this session.`);
    }
  };
  const rename = async (fields: FormData) => {
    if (session.status === "offline") {
      close();
      toast("A new name needs the page to load again, so try once you are online.");
      return;
    }
    formerName.set(keptUnder());
    savedName.set(String(fields.get("name")).trim());
    await session.settled();
    const next = new URL(location.href);
    next.searchParams.delete("name");
    location.assign(next);
  };
  const close = () => setDialogOpen(false);

  return (
    <>
      <ul className="people" aria-label="Others here">
        {peers.slice(0, MAX_SHOWN).map((peer) => (
          <li key={peer.client}>
            <Avatar user={peer.user} name={peer.name} label={personLabel(session, peer)} />
          </li>
        ))}
        {peers.length > MAX_SHOWN && <li className="muted">+{peers.length - MAX_SHOWN}</li>}
      </ul>
      <button
        type="button"
        className="button quiet self"
        title={hasToken ? "Sign out" : "Change your name"}
        onClick={() => setDialogOpen(true)}
      >
        <Avatar user={self.user} name={self.name} label="You" />
        <span className="wide-only">{self.name}</span>
      </button>
      <button type="button" className="button" aria-label="Invite" onClick={invite}>
        <Link />
        <span className="wide-only">Invite</span>
      </button>
      {isDialogOpen && hasToken && (
        <SignOutDialog user={self.user} session={session} onClose={close} />
      )}
      {isDialogOpen && !hasToken && (
        <Dialog title="Your name" action="Save" onSubmit={rename} onClose={close}>
          <label className="field">
            Others see it on what you lock.
            <input
              name="name"
              aria-label="Your name"
              defaultValue={self.name}
              maxLength={40}
              pattern=".*\S.*"
              required
            />
          </label>
        </Dialog>
      )}
    </>
  );
}
