import { Link } from "@tiptap/extension-link";

const SCHEMES = ["http:", "https:", "mailto:"];
const MAIL_ADDRESS = /^[^\s@/:]+@[^\s@/:]+\.[^\s@/:]+$/;
/** A host, then perhaps a port and a path. A single word or a number like 4.2 is no host. */
const WEB_ADDRESS =
  /^(localhost|(\d+\.){3}\d+|([\p{L}\d-]+\.)+\p{L}[\p{L}\d-]+)(:\d+)?([/?#]\S*)?$/u;

/** The address that a link may open, if it has one. A bare mail address or host gets its scheme. */
export function safeAddress(href: unknown): string | undefined {
  if (typeof href !== "string") return undefined;
  const scheme = MAIL_ADDRESS.test(href) ? "mailto:" : WEB_ADDRESS.test(href) ? "https://" : "";
  const url = URL.parse(scheme + href);
  return url && SCHEMES.includes(url.protocol) ? url.href : undefined;
}

/** Only the address and the title are stored, so another client cannot choose a link's class or target. */
export const SafeLink = Link.extend({
  inclusive: false,
  addAttributes: () => ({
    href: {
      default: null,
      parseHTML: (element) => element.getAttribute("href") ?? element.dataset.href,
    },
    title: { default: null, parseHTML: (element) => element.getAttribute("data-title") },
  }),
  parseHTML: () => [{ tag: "a[href]" }, { tag: "a[data-href]" }],
  renderHTML({ mark }) {
    const href = safeAddress(mark.attrs.href);
    const title = href && `${href} (Ctrl-click or ⌘-click opens it)`;
    // A link that cannot be opened, such as a README's `#usage`, still survives a cut and a paste.
    const address = href ? { href } : { "data-href": mark.attrs.href };
    const attributes = { ...address, title, "data-title": mark.attrs.title };
    return ["a", { ...attributes, target: "_blank", rel: "noopener noreferrer" }, 0];
  },
}).configure({ openOnClick: false, defaultProtocol: "https" });

/** A plain click only places the caret. */
export function openLink(event: MouseEvent): boolean {
  const href = (event.target as Element).closest("a")?.getAttribute("href");
  if (!href || !(event.ctrlKey || event.metaKey)) return false;
  window.open(href, "_blank", "noopener,noreferrer");
  return true;
}
