import { Activity, FileText, type LucideIcon, Shapes } from "lucide-react";
import type { ReactNode } from "react";
import { type PageName, pageUrl } from "../shell/address.js";
import { Page } from "../shell/Page.js";
import { Demo } from "./Demo.js";
import "./home.css";

const PAGE_LINKS: [page: PageName, icon: LucideIcon, title: string, about: string][] = [
  ["editor", FileText, "Editor", "Rich text, locked by the paragraph or by the window."],
  ["whiteboard", Shapes, "Whiteboard", "A shape is yours for as long as you hold it."],
  ["dashboard", Activity, "Dashboard", "Every lock, holder and waiter, live."],
];

export default function HomePage(): ReactNode {
  return (
    <Page>
      <div className="home">
        <h1>
          Edit together, with <em>locks that the server enforces</em>, so nobody’s words are
          silently merged or lost.
        </h1>
        <Demo />
        <nav className="places" aria-label="Try it">
          {PAGE_LINKS.map(([page, Icon, title, about]) => (
            <a key={page} className="card" href={pageUrl(page)}>
              <strong className="row">
                <Icon /> {title}
              </strong>
              <span className="muted">{about}</span>
            </a>
          ))}
        </nav>
      </div>
    </Page>
  );
}
