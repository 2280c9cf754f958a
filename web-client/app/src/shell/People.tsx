import { Link } from "lucide-react";
import { type ReactNode, useState } from "react";
import { usePeers, useSession } from "tenure-client/react";
import { Avatar } from "./Avatar.js";
import { currentPage, pageUrl } from "./address.js";
import { Dialog } from "./Dialog.js";
import { personLabel, savedName } from "./person.js";
import { toast } from "./Toasts.js";
import { token } from "./token.js";

const MAX_SHOWN = 5;

/** Who is in the session, a link that invites more, and a way to change one's name. */
export function People(): ReactNode {
  const session = useSession();
  const peers = usePeers();
  const [naming, setNaming] = useState(false);
  const { self } = session;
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
    savedName.set(String(fields.get("name")).trim());
    await session.settled();
    location.assign(address);
  };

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
        // A token says who its holder is.
        disabled={token.get() !== undefined}
        title="Change your name"
        onClick={() => setNaming(true)}
      >
        <Avatar user={self.user} name={self.name} label="You" />
        <span className="wide-only">{self.name}</span>
      </button>
      <button type="button" className="button" aria-label="Invite" onClick={invite}>
        <Link />
        <span className="wide-only">Invite</span>
      </button>
      {naming && (
        <Dialog title="Your name" action="Save" onSubmit={rename} onClose={() => setNaming(false)}>
          <label className="field">
            Others see it on what you lock.
            <input name="name" defaultValue={self.name} maxLength={40} pattern=".*\S.*" required />
          </label>
        </Dialog>
      )}
    </>
  );
}
