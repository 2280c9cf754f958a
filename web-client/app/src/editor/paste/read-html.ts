// Reads any program's HTML as blocks. The HTML is parsed into a document that is never shown, so
// nothing in it is fetched or run, and only values that were checked are taken from it.

import type { Node, Schema } from "@tiptap/pm/model";
import { MAX_SPAN } from "../schema.js";
import { Flow } from "./flow.js";
import { type Format, formatOf, type Styled } from "./format.js";
import type { LeftOut } from "./left-out.js";
import { checkboxOf, type Item, integerIn, ListMarkers, MAX_LEVEL } from "./lists.js";
import { type Style, stylesOf } from "./styles.js";
import { type Cell, tableOf } from "./tables.js";
import { omissionFor, remainingText, UNSEEN } from "./unsupported.js";
import { takeWordItems } from "./word.js";

const BLOCK_TAGS = new Set(
  `address article aside blockquote body caption center dd details dialog dir div dl dt fieldset
  figcaption figure footer form h1 h2 h3 h4 h5 h6 header hgroup hr legend li main menu nav ol p pre
  section summary table tbody td tfoot th thead tr ul`.split(/\s+/),
);

/** Containers deeper than this are read as their content. The server bounds a tree's depth. */
const MAX_DEPTH = 36;

/** An image keeps its address as it was given: see `storeImages`. */
export function readHtml(schema: Schema, html: string, leftOut: LeftOut): Node[] {
  // The parser would drop the tags of rows and cells that are in no table, and join their words.
  const isTablePart = /^(?:\s|<meta[^>]*>|<!--[^>]*>)*<(t[dhr]|tbody|thead|col|colgroup)\b/i.test(
    html,
  );
  const source = (isTablePart ? `<table>${html}` : html).toWellFormed();
  const document = new DOMParser().parseFromString(source, "text/html");
  removeNames(document);
  const flow = new Flow(schema);
  new Reader(schema, document, leftOut).read(document.body, {}, flow);
  return flow.finish();
}

/** A field or an image named `style` or `body` would hide that property of its form or document. */
function removeNames(document: Document): void {
  for (const name of ["name", "id"]) {
    const named = `:is(form, img, embed, object, iframe, input, select, textarea, button)[${name}]`;
    for (const element of Document.prototype.querySelectorAll.call(document, named))
      Element.prototype.removeAttribute.call(element, name);
  }
}

class Reader {
  readonly #schema: Schema;
  readonly #leftOut: LeftOut;
  readonly #styleOf: (element: Element) => Style;
  readonly #wordItems: Map<Element, Omit<Item, "blocks">>;

  constructor(schema: Schema, document: Document, leftOut: LeftOut) {
    this.#schema = schema;
    this.#leftOut = leftOut;
    this.#styleOf = stylesOf(document);
    this.#wordItems = takeWordItems(document, leftOut);
  }

  read(node: ChildNode, outer: Format, flow: Flow): void {
    if (node instanceof Text) this.#readText(node, outer, flow);
    const styled = node instanceof Element && this.#visible(node);
    if (!styled) return;
    const { element, isBlock } = styled;
    const format = formatOf(styled, outer, this.#leftOut);
    const omission = omissionFor(element);
    if (omission) {
      this.#leftOut.add(omission);
      if (omission !== "comment") flow.addText(` ${remainingText(element, omission)} `, outer);
    } else if (element.localName === "br") flow.addBreak(format);
    else if (element.localName === "img") flow.addInline(this.#image(styled), format);
    else if (isBlock) this.#readBlock(styled, format, flow);
    else this.#readChildren(styled, format, flow);
  }

  #visible(element: Element): Styled | undefined {
    if (element.matches(UNSEEN)) return undefined;
    const style = this.#styleOf(element);
    const display = style("display");
    if (display === "none" || element.hasAttribute("hidden")) {
      if (element.textContent.trim()) this.#leftOut.add(omissionFor(element) ?? "hidden");
      return undefined;
    }
    if (element.matches("[data-sheets-formula], [x\\:fmla]")) this.#leftOut.add("formula");
    const isBlock =
      BLOCK_TAGS.has(element.localName) || /^(block|flex|grid|table|list-item)/.test(display);
    return { element, style, isBlock };
  }

  #readText(
    { data, parentElement, nextSibling, previousSibling }: Text,
    format: Format,
    flow: Flow,
  ) {
    if (format.hasFont && data.trim()) this.#leftOut.add("font");
    const isAlone = !nextSibling && !previousSibling;
    // Browsers copy a space at the edge of a run as a no-break space in a span of its own.
    if (data === "\u00a0" && isAlone && parentElement?.matches("span:not([style])"))
      flow.addText(" ", { ...format, keepsSpaces: true });
    else if (!/^[ \t\n]*$/.test(data) || ![previousSibling, nextSibling].some(isBlockTag))
      flow.addText(data, format);
  }

  #readChildren({ element, style }: Styled, format: Format, flow: Flow): void {
    // These stand apart on the page, with no space between them in the HTML.
    const areApart = /flex|grid/.test(style("display"));
    const isApart = /^(button|rt|option)$/.test(element.localName);
    if (isApart) flow.addSpace(format);
    for (const child of element.childNodes) {
      this.read(child, format, flow);
      if (areApart) flow.addSpace(format);
    }
    if (isApart) flow.addSpace(format);
  }

  /** The element's content as blocks, which will be `levels` nodes below those of `outer`. */
  #blocksIn(styled: Styled, format: Format, outer: Flow, levels: number): Node[] {
    const flow = new Flow(this.#schema, outer.depth + levels);
    this.#readChildren(styled, format, flow);
    return flow.finish();
  }

  #readBlock(styled: Styled, format: Format, flow: Flow): void {
    const { element } = styled;
    const tag = element.localName;
    const wordItem = this.#wordItems.get(element);
    const isContainer = wordItem || /^(ul|ol|menu|table|blockquote)$/.test(tag);
    const isTooDeep = isContainer && flow.depth > MAX_DEPTH;
    if (isTooDeep) this.#leftOut.add("nesting");
    flow.endLine();
    if (tag === "hr") flow.add(this.#schema.node("horizontalRule"));
    else if (tag === "pre") flow.add(this.#codeBlock(element));
    else if (!isContainer || isTooDeep) {
      const before = flow.length;
      this.#readChildren(styled, format, flow);
      flow.endLine();
      if (tag === "p" && flow.length === before) flow.add(this.#schema.node("paragraph"));
    } else if (wordItem) {
      flow.add({ ...wordItem, blocks: this.#blocksIn(styled, format, flow, 2 * wordItem.level) });
    } else if (element instanceof HTMLTableElement) this.#readTable(element, format, flow);
    else if (tag === "blockquote") {
      const blocks = this.#blocksIn(styled, format, flow, 1);
      if (blocks.length > 0) flow.add(this.#schema.node("blockquote", null, blocks));
    } else this.#readList(styled, format, flow, 1);
  }

  #readList({ element, style }: Styled, format: Format, flow: Flow, listLevel: number): void {
    const markers = new ListMarkers(element, style);
    let isFirst = listLevel === 1;
    for (const child of element.childNodes) {
      const styled = child instanceof Element ? this.#visible(child) : undefined;
      const inner = styled ? formatOf(styled, format, this.#leftOut) : format;
      if (styled?.element.matches("ul, ol")) {
        this.#readList(styled, inner, flow, Math.min(listLevel + 1, MAX_LEVEL));
      } else if (styled?.element.matches("li, :has(> li) > :not(:empty, :has(li))")) {
        const item = styled.element;
        const said = integerIn(
          item.getAttribute("aria-level") ?? item.getAttribute("data-aria-level"),
        );
        const level = Math.min(Math.max(said ?? listLevel, 1), MAX_LEVEL);
        const marker = markers.next(item, styled.style, level);
        checkboxOf(item)?.remove();
        const blocks = this.#blocksIn(styled, inner, flow, 2 * level);
        // Word for the web gives each item a list of its own.
        flow.add({ marker, level, blocks, isFirst: isFirst && said === undefined });
        isFirst = false;
      } else if (styled?.element.querySelector(":scope > li")) {
        this.#readList(styled, inner, flow, listLevel);
      } else this.read(child, format, flow);
    }
    flow.endLine();
  }

  #readTable(table: HTMLTableElement, format: Format, flow: Flow): void {
    for (const caption of table.querySelectorAll(":scope > caption"))
      this.read(caption, format, flow);
    const enter = (element: Element, outer: Format) => {
      const styled = this.#visible(element);
      return styled && { styled, format: formatOf(styled, outer, this.#leftOut) };
    };
    const rows = [...table.rows].flatMap((row): Cell[][] => {
      const section = enter(row.parentElement as Element, format);
      const entered = section && enter(row, section.format);
      if (!entered) return [];
      const cells = [...row.cells].flatMap((element): Cell[] => {
        const cell = enter(element, entered.format);
        if (!cell) return [];
        const blocks = this.#blocksIn(cell.styled, cell.format, flow, 3);
        const isHeader = element.localName === "th" || row.parentElement?.localName === "thead";
        // The browser has parsed both spans. 0 rows means all that are left.
        const [colspan, rowspan] = [element.colSpan, element.rowSpan || MAX_SPAN.rowspan];
        return [{ isHeader, colspan, rowspan, blocks }];
      });
      return [cells];
    });
    const node = tableOf(this.#schema, rows);
    const blocks = node ? [node] : rows.flat().flatMap((cell) => cell.blocks);
    if (!node && blocks.length > 0) this.#leftOut.add("grid");
    for (const block of blocks) flow.add(block);
  }

  #codeBlock(pre: Element): Node {
    if (pre.querySelector("a[href], img")) this.#leftOut.add("codeContent");
    let text = "";
    const add = (node: ChildNode) => {
      if (node instanceof Text) text += node.data;
      const styled = node instanceof Element && this.#visible(node);
      if (!styled) return;
      const endLine = () => {
        if (styled.isBlock && text && !text.endsWith("\n")) text += "\n";
      };
      if (styled.element.localName === "br") text += "\n";
      endLine();
      for (const child of node.childNodes) add(child);
      endLine();
    };
    add(pre);
    const classes = `${pre.querySelector("code")?.className} ${pre.className}`;
    const language = /\blang(?:uage)?-([\w+#-]+)/.exec(classes)?.[1];
    const code = text.replace(/\n$/, "");
    return this.#schema.node("codeBlock", { language }, code ? this.#schema.text(code) : []);
  }

  #image({ element, style }: Styled): Node {
    const text = (name: string) => element.getAttribute(name)?.trim() || null;
    const size = (name: string) => {
      const given = [style(name), text(name) ?? ""].find((it) => /^[\d.]+(px)?$/.test(it));
      const pixels = Math.round(Number.parseFloat(given ?? ""));
      return pixels > 0 && pixels < 100_000 ? pixels : null;
    };
    const src = (text("src") ?? text("data-src") ?? "").replace(/^(?=\/\/)/, "https:");
    const [alt, title] = [text("alt"), text("title")];
    return this.#schema.node("image", {
      src,
      alt,
      title,
      width: size("width"),
      height: size("height"),
    });
  }
}

function isBlockTag(node: ChildNode | null): boolean {
  return node instanceof Element && BLOCK_TAGS.has(node.localName);
}
