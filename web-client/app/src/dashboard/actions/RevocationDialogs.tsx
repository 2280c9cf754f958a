import type { ReactNode } from "react";
import { useDashboard } from "../context.js";
import { Confirmation } from "./Confirmation.js";

interface Props {
  user: string;
  name: string;
  onClose(): void;
}

export function RevokeDialog({ user, name, onClose }: Props): ReactNode {
  const { admin } = useDashboard();
  return (
    <Confirmation
      title={`Revoke ${name}'s access?`}
      verb="Revoke access"
      danger
      request={{ method: "POST", path: ["revocations"], body: { user } }}
      doneMessage={`${name}'s access is revoked.`}
      onClose={onClose}
    >
      <p>
        Every tab and program of the user <code>{user}</code> is disconnected, in all sessions.
        Their locks and leases end, and their open transactions and atomic leases are undone. What
        they have saved stays.
      </p>
      {admin === undefined ? (
        <p className="caution">This server asks for no token, so they can join again at once.</p>
      ) : (
        <>
          <p>Every token that they have now is refused, until you lift the revocation.</p>
          <p className="caution">
            A new token works, and their app may fetch one by itself. Disable this user at your
            identity provider too, before you go on.
          </p>
        </>
      )}
      {user === admin && <p className="caution">This is you. This page will need a new token.</p>}
    </Confirmation>
  );
}

export function LiftDialog({ user, name, onClose }: Props): ReactNode {
  return (
    <Confirmation
      title={`Lift the revocation of ${name}?`}
      verb="Lift the revocation"
      danger
      request={{ method: "DELETE", path: ["revocations", user] }}
      doneMessage="The revocation is lifted."
      onClose={onClose}
    >
      <p>
        The old tokens of the user <code>{user}</code> work again until they expire, even one that
        has leaked. To let the user back in without that, give them a new token instead.
      </p>
    </Confirmation>
  );
}
