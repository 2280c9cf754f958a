import { type ReactNode, useState } from "react";
import type { Session } from "tenure-client";
import { TenureProvider, useSession } from "tenure-client/react";
import { parameter, SERVER } from "./address.js";
import { ConnectionBanner } from "./ConnectionBanner.js";
import { DownloadMenu } from "./DownloadMenu.js";
import { openStore } from "./kept.js";
import { NotConnected } from "./NotConnected.js";
import { Page } from "./Page.js";
import { People } from "./People.js";
import { ownName } from "./person.js";
import { SaveState } from "./SaveState.js";
import { token, usePastedToken } from "./token.js";

interface SessionPageProps {
  /** The session to open when the address names none. */
  defaultSession: string;
  /** The page's own buttons for the header. */
  tools?: ReactNode;
  /** Rendered once connected, where `useSession()` works too. */
  children: (session: Session) => ReactNode;
}

/** A page that joins the session in its address, and says how the user's work stands. */
export function SessionPage({ defaultSession, tools, children }: SessionPageProps): ReactNode {
  const session = parameter("session") ?? defaultSession;
  const [options] = useState(() => ({ name: ownName(), token: token.get(), persist: openStore() }));
  const [percent, setPercent] = useState<number>();
  return (
    <TenureProvider
      server={SERVER}
      session={session}
      {...options}
      onProgress={({ loaded, total }) => setPercent(Math.floor((100 * loaded) / total))}
      fallback={(error) => <Opening session={session} error={error} percent={percent} />}
    >
      <Connected tools={tools} isKeeping={options.persist !== undefined}>
        {children}
      </Connected>
    </TenureProvider>
  );
}

function Opening(props: { session: string; error?: Error; percent?: number }): ReactNode {
  const { session, error, percent } = props;
  usePastedToken(() => location.reload());
  return (
    <Page title={session}>
      <NotConnected what={session} error={error} percent={percent} />
    </Page>
  );
}

function Connected(
  props: Pick<SessionPageProps, "tools" | "children"> & { isKeeping: boolean },
): ReactNode {
  const { tools, children, isKeeping } = props;
  const session = useSession();
  const aside = (
    <>
      <SaveState />
      <People />
      {tools}
      <DownloadMenu />
    </>
  );
  return (
    <Page title={session.name} banner={<ConnectionBanner isKeeping={isKeeping} />} aside={aside}>
      {children(session)}
    </Page>
  );
}
