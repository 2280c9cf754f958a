import { type ReactNode, useState } from "react";
import type { Session } from "tenure-client";
import { TenureProvider, useSession } from "tenure-client/react";
import { parameter, SERVER } from "./address.js";
import { ConnectionBanner } from "./ConnectionBanner.js";
import { NotConnected } from "./NotConnected.js";
import { Page } from "./Page.js";
import { People } from "./People.js";
import { ownName } from "./person.js";
import { token } from "./token.js";

interface SessionPageProps {
  /** The session to open when the address names none. */
  defaultSession: string;
  /** Rendered once connected, where `useSession()` works too. */
  children: (session: Session) => ReactNode;
}

/** A page that joins the session in its address, with a banner whenever it is not online. */
export function SessionPage({ defaultSession, children }: SessionPageProps): ReactNode {
  const session = parameter("session") ?? defaultSession;
  const [name] = useState(ownName);
  return (
    <TenureProvider
      server={SERVER}
      session={session}
      name={name}
      token={token.get()}
      fallback={(error) => (
        <Page title={session}>
          <NotConnected what={session} error={error} />
        </Page>
      )}
    >
      <Connected>{children}</Connected>
    </TenureProvider>
  );
}

function Connected({ children }: Pick<SessionPageProps, "children">): ReactNode {
  const session = useSession();
  return (
    <Page title={session.name} aside={<People />}>
      <ConnectionBanner />
      {children(session)}
    </Page>
  );
}
