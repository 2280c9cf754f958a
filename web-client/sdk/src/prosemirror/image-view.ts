// Shows an image node, whose address is one of the session's files or any address at all.

import type { Node } from "prosemirror-model";
import type { NodeView } from "prosemirror-view";
import { TenureError } from "../common/errors.js";
import type { Unsubscribe } from "../common/types.js";
import type { Session } from "../session/session.js";

const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 60_000;
const COPIED_ATTRIBUTES = ["alt", "title", "width", "height"];

const PLACEHOLDERS = {
  loading: "Loading the image…",
  offline: "The image will load when you are online.",
  missing: "The image is not on the server.",
  broken: "The image cannot be shown.",
};

/** The options of `imageView`. */
export interface ImageViewOptions {
  /** The other origins that images may be fetched from, or `"*"` for any. By default, none. */
  origins?: readonly string[];
  /** Whether a path such as `images/a.png` is fetched from the page's own server. By default, true. */
  relative?: boolean;
}

/**
 * Makes node views for a type of image that has its address in `src`. They show the session's files,
 * and fetch nothing from another origin unless `origins` lists it.
 */
export function imageView(
  session: Session,
  { origins = [], relative = true }: ImageViewOptions = {},
): (node: Node) => NodeView {
  return (node) => new ImageView(session, { origins, relative }, node);
}

class ImageView implements NodeView {
  readonly dom: HTMLElement;
  readonly #session: Session;
  readonly #options: Required<ImageViewOptions>;
  readonly #image = document.createElement("img");
  readonly #unsubscribe: Unsubscribe;
  #node: Node;
  #retry: ReturnType<typeof setTimeout> | undefined;
  #retryMs = FIRST_RETRY_MS;
  #objectUrl: string | undefined;
  #isDestroyed = false;

  constructor(session: Session, options: Required<ImageViewOptions>, node: Node) {
    this.#session = session;
    this.#options = options;
    this.#node = node;
    this.dom = document.createElement(node.isInline ? "span" : "div");
    this.dom.className = "tenure-image";
    this.#image.referrerPolicy = "no-referrer";
    this.#image.addEventListener("error", () => this.#showPlaceholder("broken"));
    this.#image.addEventListener("load", () => {
      this.dom.dataset.state = "shown";
      this.dom.replaceChildren(this.#image);
    });
    this.#unsubscribe = session.on("status", () => {
      const hasFailed = !["shown", "loading", "blocked"].includes(this.dom.dataset.state ?? "");
      if (hasFailed && session.status === "online") this.#load();
    });
    this.update(node);
    this.#showPlaceholder("loading");
    this.#load();
  }

  /** Another address gets another view, so that a late answer cannot show the old image. */
  update(node: Node): boolean {
    if (node.type !== this.#node.type || node.attrs.src !== this.#node.attrs.src) return false;
    const isLabelStale = node.attrs.alt !== this.#node.attrs.alt && !this.#image.parentNode;
    this.#node = node;
    for (const name of COPIED_ATTRIBUTES) {
      const value = node.attrs[name];
      if (typeof value === "string" || typeof value === "number")
        this.#image.setAttribute(name, `${value}`);
      else this.#image.removeAttribute(name);
    }
    return !isLabelStale;
  }

  destroy(): void {
    this.#isDestroyed = true;
    this.#unsubscribe();
    clearTimeout(this.#retry);
    if (this.#objectUrl) URL.revokeObjectURL(this.#objectUrl);
  }

  #load(): void {
    const { src } = this.#node.attrs;
    // A link parses an address as the browser would for the image, and never throws.
    const link = document.createElement("a");
    if (typeof src === "string" && src !== "") link.href = src;
    const { protocol, origin, host, href } = link;
    const { origins, relative } = this.#options;
    const isRelative = origin === location.origin && !/^(https?:)?\/\//i.test(src);
    const isAllowed = [location.origin, ...origins].some((it) => it === origin || it === "*");
    if (protocol === "tenure-file:") this.#loadFile(src);
    else if (protocol === "data:" || protocol === "blob:") this.#image.src = href;
    else if (protocol === "file:" || (isRelative && !relative))
      this.#showText("blocked", `The document has only this image’s path: ${src}`);
    else if (protocol !== "https:" && protocol !== "http:") this.#showPlaceholder("broken");
    else if (isAllowed) this.#image.src = href;
    else this.#showText("blocked", `Images from ${host} are not loaded here.`);
  }

  async #loadFile(address: string): Promise<void> {
    clearTimeout(this.#retry);
    try {
      const blob = await this.#session.file(address);
      // Opened in a tab, a `blob:` address would run an SVG's or a page's script in our origin.
      const dataUrl = blob.type === "image/svg+xml" ? await dataUrlOf(blob) : undefined;
      if (this.#isDestroyed) return;
      if (!blob.type.startsWith("image/")) return this.#showPlaceholder("broken");
      if (!dataUrl) this.#objectUrl ??= URL.createObjectURL(blob);
      this.#image.src = dataUrl ?? (this.#objectUrl as string);
    } catch (error) {
      if (this.#isDestroyed) return;
      const code = error instanceof TenureError ? error.code : undefined;
      if (code === "bad_request") return this.#showPlaceholder("broken");
      const isOnline = this.#session.status === "online";
      this.#showPlaceholder(code === "missing" ? "missing" : isOnline ? "broken" : "offline");
      if (isOnline) this.#retry = setTimeout(() => this.#load(), this.#retryMs);
      this.#retryMs = Math.min(this.#retryMs * 2, LONGEST_RETRY_MS);
    }
  }

  #showPlaceholder(state: keyof typeof PLACEHOLDERS): void {
    this.#showText(state, PLACEHOLDERS[state]);
  }

  #showText(state: string, sentence: string): void {
    const { alt } = this.#node.attrs;
    this.dom.dataset.state = state;
    this.dom.textContent = typeof alt === "string" && alt ? `${alt}: ${sentence}` : sentence;
  }
}

function dataUrlOf(blob: Blob): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result as string);
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(blob);
  });
}
