import { Activity, FileText, type LucideIcon, Shapes } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";
import { type Access, allows, mayOpen, readAccess } from "../shell/access.js";
import { linkTo, type PageName, parameter } from "../shell/address.js";
import { Refused } from "../shell/api.js";
import { Page } from "../shell/Page.js";
import { toast } from "../shell/Toasts.js";
import { TokenPrompt } from "../shell/TokenPrompt.js";
import { adoptToken } from "../shell/token.js";
import { sessionFor } from "./cast.js";
import { Demo } from "./Demo.js";
import { Opening } from "./Opening.js";
import { SessionList } from "./SessionList.js";
import { Start } from "./Start.js";
import { useDroppedFiles } from "./useDroppedFiles.js";
import { useSessions } from "./useSessions.js";
import "./home.css";
import "./sessions.css";

const PAGE_LINKS: [page: PageName, icon: LucideIcon, title: string, about: string][] = [
  ["editor", FileText, "Editor", "Rich text, locked by the paragraph or by the window."],
  ["whiteboard", Shapes, "Whiteboard", "A shape is yours for as long as you hold it."],
  ["dashboard", Activity, "Dashboard", "Every lock, holder and waiter, live."],
];

/** How many sessions the list shows at first, and how many more each time it is asked. */
const FIRST_SHOWN = 12;
const MORE_SHOWN = 60;

export default function HomePage(): ReactNode {
  const opening = parameter("open");
  // Another token makes it another page.
  const [tokenCount, setTokenCount] = useState(0);
  useEffect(() => {
    const onHashChange = () => adoptToken() && setTokenCount((count) => count + 1);
    addEventListener("hashchange", onHashChange);
    return () => removeEventListener("hashchange", onHashChange);
  }, []);
  return (
    <Page>
      {opening ? (
        <Opening session={opening} />
      ) : (
        <Home key={tokenCount} onToken={() => setTokenCount(tokenCount + 1)} />
      )}
    </Page>
  );
}

function Home({ onToken }: { onToken(): void }): ReactNode {
  const [access] = useState(readAccess);
  const [filter, setFilter] = useState("");
  const [count, setCount] = useState(FIRST_SHOWN);
  const sessions = useSessions(filter, count);
  const { error } = sessions;
  const needsToken = error instanceof Refused && error.status === 401;
  const [wasAnswered, setAnswered] = useState(false);
  if (sessions.isKnown && !wasAnswered) setAnswered(true);
  return (
    <div className="home">
      <h1>
        Edit together, with <em>locks that the server enforces</em>, so nobody’s words are silently
        merged or lost.
      </h1>
      {needsToken && <TokenPrompt reason={error.message} onToken={onToken} />}
      {wasAnswered && !needsToken && (
        <>
          {access.isViewer ? <ForViewer /> : <Start access={access} onStarted={sessions.reload} />}
          <SessionList
            sessions={sessions}
            isViewer={access.isViewer}
            filter={filter}
            onFilter={setFilter}
            onMore={() => setCount(count + MORE_SHOWN)}
          />
          <Demonstration access={access} onToken={onToken} />
        </>
      )}
      <footer>
        <a className="muted" href="third-party-notices.txt">
          Third-party notices
        </a>
      </footer>
    </div>
  );
}

function ForViewer(): ReactNode {
  useDroppedFiles(() => toast("Your token does not let you start a document or a board."));
  return <p className="muted">Your token lets you read and download, but not start or edit.</p>;
}

/** It writes to sessions of its own, so not every token can see it. */
function Demonstration({ access, onToken }: { access: Access; onToken(): void }): ReactNode {
  if (
    access.isViewer ||
    !allows(access, sessionFor("lock")) ||
    !allows(access, sessionFor("merge"))
  ) {
    return (
      <p className="muted">
        The demonstration of locks needs an editor’s token that allows <code>demo-*</code>.
      </p>
    );
  }
  return (
    <>
      <Demo onToken={onToken} />
      <nav className="places" aria-label="Try it">
        {PAGE_LINKS.filter(([page]) => mayOpen(access, page)).map(([page, Icon, title, about]) => (
          <a key={page} className="card" href={linkTo(page)}>
            <strong className="row">
              <Icon /> {title}
            </strong>
            <span className="muted">{about}</span>
          </a>
        ))}
      </nav>
    </>
  );
}
