import { Moon, Sun } from "lucide-react";
import type { ReactNode } from "react";
import { useEffect } from "react";
import { mayOpen, readAccess } from "./access.js";
import { currentPage, linkTo, type PageName, parameters } from "./address.js";
import { Toasts } from "./Toasts.js";
import { setTheme, useTheme } from "./theme.js";

const LINKS: [page: PageName, label: string][] = [
  ["editor", "Editor"],
  ["whiteboard", "Whiteboard"],
  ["dashboard", "Dashboard"],
];

interface PageProps {
  /** For the tab. */
  title?: string;
  /** Shown at the end of the header. */
  aside?: ReactNode;
  /** Shown within the header, so that the page below never moves for it. */
  banner?: ReactNode;
  children: ReactNode;
}

/** The header, and below it a `main` that fills the rest of the window and scrolls. */
export function Page({ title, aside, banner, children }: PageProps): ReactNode {
  useEffect(() => {
    document.title = title ? `${title} · Tenure` : "Tenure";
  }, [title]);
  return (
    <div className="page">
      <Header aside={aside} banner={banner} />
      <main>{children}</main>
      <Toasts />
    </div>
  );
}

function Header({ aside, banner }: Pick<PageProps, "aside" | "banner">): ReactNode {
  const other = useTheme() === "dark" ? "light" : "dark";
  const here = parameters("session");
  const access = readAccess();
  const links = LINKS.filter(
    ([page]) => page === currentPage() || mayOpen(access, page, here.session),
  );
  return (
    <header className="header">
      <a className="brand" href={linkTo("home", here)}>
        <img src="icon.svg" alt="" width="24" height="24" />
        <span>Tenure</span>
      </a>
      <nav aria-label="Pages">
        {links.map(([page, label]) => (
          <a
            key={page}
            href={linkTo(page, here)}
            aria-current={page === currentPage() ? "page" : undefined}
          >
            {label}
          </a>
        ))}
      </nav>
      {banner}
      <div className="header-aside">{aside}</div>
      <button
        type="button"
        className="button quiet icon"
        aria-label={`Use the ${other} theme`}
        onClick={() => setTheme(other)}
      >
        {other === "dark" ? <Moon /> : <Sun />}
      </button>
    </header>
  );
}
