import { Link } from "@tiptap/extension-link";
import type { Node } from "@tiptap/pm/model";
import type { EditorView } from "@tiptap/pm/view";
import GithubSlugger from "github-slugger";
import { toast } from "../shell/Toasts.js";

const SCHEMES = ["http:", "https:", "mailto:"];
const MAIL_ADDRESS = /^[^\s@/:]+@[^\s@/:]+\.[^\s@/:]+$/;
/** A host, then perhaps a port and a path. A single word or a number like 4.2 is no host. */
const WEB_ADDRESS =
  /^(localhost|(\d+\.){3}\d+|([\p{L}\d-]+\.)+\p{L}[\p{L}\d-]+)(:\d+)?([/?#]\S*)?$/u;

/** The address that a link may open, if it has one. `notes.md` is a relative path, and no host. */
export function safeAddress(href: unknown): string | undefined {
  if (typeof href !== "string") return undefined;
  const url = URL.parse(href.replace(/^(?=\/\/)/, "https:").replace(/^(?=www\.)/, "https://"));
  return url && SCHEMES.includes(url.protocol) ? url.href : undefined;
}

/** The same for what a person types as an address, where a bare mail address or host is one. */
export function typedAddress(text: string): string | undefined {
  const scheme = MAIL_ADDRESS.test(text) ? "mailto:" : WEB_ADDRESS.test(text) ? "https://" : "";
  return safeAddress(scheme + text);
}

/** Only the address and the title are stored, so another client cannot choose a link's class or target. */
export const SafeLink = Link.extend({
  inclusive: false,
  addAttributes: () => ({
    href: {
      default: null,
      parseHTML: (element) => element.dataset.href ?? element.getAttribute("href"),
    },
    title: { default: null, parseHTML: (element) => element.getAttribute("data-title") },
  }),
  parseHTML: () => [{ tag: "a[href]" }, { tag: "a[data-href]" }],
  renderHTML({ mark }) {
    const href = safeAddress(mark.attrs.href);
    const target = href ?? (/^#/.test(mark.attrs.href) ? mark.attrs.href : undefined);
    const title = target && `${target} (Ctrl-click or ⌘-click opens it)`;
    // A cut and a paste keep the address as it is stored, whatever the browser may open.
    const address = { href, "data-href": mark.attrs.href };
    const attributes = { ...address, title, "data-title": mark.attrs.title };
    return ["a", { ...attributes, target: "_blank", rel: "noopener noreferrer" }, 0];
  },
}).configure({ openOnClick: false, defaultProtocol: "https" });

/** The position of the heading that GitHub would give this anchor. */
function headingFor(doc: Node, anchor: string): number | undefined {
  const slugger = new GithubSlugger();
  // Unlike `decodeURIComponent`, this leaves a stray `%` as it is.
  const wanted = new URLSearchParams(`id=${anchor}`).get("id")?.toLowerCase();
  let found: number | undefined;
  doc.descendants((node, pos) => {
    if (node.type.name === "heading" && slugger.slug(node.textContent) === wanted) found = pos;
    return !node.isTextblock;
  });
  return found ?? (wanted === "" || wanted === "top" ? 0 : undefined);
}

function scrollToAnchor(view: EditorView, href: string): void {
  const pos = headingFor(view.state.doc, href.slice(1));
  if (pos === undefined) toast(`This window has no heading for “${href}”.`);
  else (view.nodeDOM(pos) as Element).scrollIntoView({ block: "start" });
}

/** A plain click only places the caret. */
export function openLink(view: EditorView, event: MouseEvent): boolean {
  const link = (event.target as Element).closest("a");
  if (!link || !(event.ctrlKey || event.metaKey)) return false;
  const { href = "" } = link.dataset;
  if (link.href) window.open(link.href, "_blank", "noopener,noreferrer");
  else if (href.startsWith("#")) scrollToAnchor(view, href);
  else toast(`“${href}” is not a web or mail address, so it cannot be opened.`);
  return true;
}
