// Drives the editor page in Chromium. A room starts with the window w1: p1 "one" and p2 "two".

import type { Editor, JSONContent } from "@tiptap/react";
import type { Locator, Page } from "playwright-core";
import type { DeltaOp, JsonObject, Node } from "tenure-client";
import { expect, onTestFinished } from "vitest";
import type { Room } from "../../../sdk/test/support.js";
import * as visitors from "../visitors.js";
import { type Clipboard, transfer } from "./clipboard.js";

export { Room, sharedServer, type } from "../../../sdk/test/support.js";

/** Tiptap leaves its editor on its element. */
export type EditorElement = HTMLElement & { editor: Editor };

let openPage: ReturnType<typeof visitors.sharedBrowser>;

/** Lets a file's tests open pages. */
export function sharedBrowser(): void {
  openPage = visitors.sharedBrowser();
}

/** A new person's page. The test also fails if it logs an error, as a listener that throws does. */
export async function visit(url: string): Promise<Page> {
  const { page } = await openPage(url);
  const errors: string[] = [];
  page.on("console", (message) => {
    const failedLoad = /WebSocket|Failed to load resource/.test(message.text());
    if (message.type() === "error" && !failedLoad) errors.push(message.text());
  });
  onTestFinished(() => expect(errors).toEqual([]));
  return page;
}

/** The list of toasts, with all that it has said since it was last read. */
type Messages = HTMLElement & { said: string };

interface TabOptions {
  url?: string;
  token?: string;
  /** Seconds. By default no lock goes idle within a test. */
  idle?: number;
  suggest?: "off";
}

/** One person at the editor page, working in its first window. */
export class Tab {
  readonly text: Locator;
  readonly unsaved: Locator;
  readonly messages: Locator;

  constructor(readonly page: Page) {
    this.text = page.locator(".tiptap").first();
    this.unsaved = page.locator(".unsaved");
    this.messages = page.getByRole("log", { name: "Messages" });
  }

  static async open(room: Room, name: string, options: TabOptions = {}): Promise<Tab> {
    const { url = room.server.url, idle = 600, token, suggest } = options;
    const query = new URLSearchParams({ session: room.name, name, idle: `${idle}` });
    if (suggest) query.set("suggest", suggest);
    const tab = new Tab(await visit(`${url}/editor?${query}${token ? `#token=${token}` : ""}`));
    await tab.text.waitFor();
    await tab.messages.evaluate((list: Messages) => {
      list.said = "";
      const note = () => (list.said += list.textContent);
      new MutationObserver(note).observe(list, { childList: true });
    });
    return tab;
  }

  /** With editors that lack the option `suggest`, and so hand back what a lock keeps out. */
  static openWithoutSuggesting(room: Room, name: string, options: TabOptions = {}): Promise<Tab> {
    const { url, token, idle } = options;
    return Tab.open(room, name, { url, token, idle, suggest: "off" });
  }

  /** Waits for a toast, even one that has come and gone, and then dismisses them all. */
  async told(text: string): Promise<void> {
    await expect.poll(() => this.messages.evaluate((list: Messages) => list.said)).toContain(text);
    await this.messages.evaluate(async (list: Messages) => {
      for (const button of list.querySelectorAll<HTMLElement>("[aria-label=Dismiss]"))
        button.click();
      await new Promise(requestAnimationFrame);
      list.said = "";
    });
  }

  /** Puts the caret in a block, at its end by default, or selects up to `to`. */
  async select(id: string, offset?: number, to?: [id: string, offset: number]): Promise<void> {
    await this.text.evaluate(
      ({ editor }: EditorElement, ends) => {
        const [from = 0, to = from] = ends.map(([id, offset]) => {
          let found = -1;
          editor.state.doc.descendants((node, pos) => {
            if (node.attrs.nodeId === id) found = pos + 1 + (offset ?? node.content.size);
          });
          if (found < 0) throw new Error(`no block ${id}`);
          return found;
        });
        editor.commands.setTextSelection({ from, to });
        editor.view.focus();
      },
      [[id, offset] as const, ...(to ? [to] : [])],
    );
  }

  /** Puts the caret in a block, and waits until the server has granted its lock. */
  async hold(id: string, offset?: number): Promise<void> {
    await this.select(id, offset);
    await this.text.locator(".tenure-own").waitFor();
    await this.tag(id).getByText("You", { exact: true }).waitFor();
  }

  type(text: string): Promise<void> {
    return this.page.keyboard.type(text);
  }

  /** After each key it waits for the browser to report where the caret went. */
  async press(...keys: string[]): Promise<void> {
    for (const key of keys) {
      await this.page.keyboard.press(key);
      await this.page.evaluate(() => document.dispatchEvent(new Event("selectionchange")));
    }
  }

  async inputMethod(): Promise<Record<"draft" | "commit", (text: string) => Promise<unknown>>> {
    const devtools = await this.page.context().newCDPSession(this.page);
    return {
      draft(text) {
        const caret = { selectionStart: text.length, selectionEnd: text.length };
        return devtools.send("Input.imeSetComposition", { text, ...caret });
      },
      commit: (text) => devtools.send("Input.insertText", { text }),
    };
  }

  /** Pastes HTML, or a whole clipboard. */
  async paste(given: string | Clipboard): Promise<void> {
    await transfer(this.text, "paste", typeof given === "string" ? { "text/html": given } : given);
  }

  /** Drags the selected text to the end of `target`, and returns once the drop has had its effects. */
  async dragSelectionTo(target: Locator): Promise<void> {
    await target.evaluate(async (element) => {
      const range = getSelection()?.getRangeAt(0) as Range;
      const source = range.startContainer.parentElement as Element;
      const [from, to] = [range.getBoundingClientRect(), element.getBoundingClientRect()];
      const dataTransfer = new DataTransfer();
      const fire = (on: Element, type: string, clientX: number, clientY: number) => {
        const init = { bubbles: true, cancelable: true, dataTransfer, clientX, clientY };
        on.dispatchEvent(new DragEvent(type, init));
      };
      const editor = source.closest(".tiptap") as Element;
      fire(source, "dragstart", from.left + from.width / 2, from.top + from.height / 2);
      fire(element, "drop", to.right - 4, to.bottom - 8);
      fire(editor, "dragend", 0, 0);
      // Tiptap's own timer for a drop is shorter, and so fires first.
      await new Promise((resolve) => setTimeout(resolve, 20));
    });
  }

  /** Waits until the cards of unsaved input have exactly these texts. */
  async offers(...texts: string[]): Promise<void> {
    await expect.poll(() => this.unsaved.locator("blockquote").allTextContents()).toEqual(texts);
  }

  click(name: string, within: Page | Locator = this.page): Promise<void> {
    return within.getByRole("button", { name, exact: true }).click();
  }

  tag(id: string): Locator {
    return this.page.locator(`[data-block="${id}"] .tag`);
  }

  /** Waits until the innermost blocks have exactly these texts. */
  async shows(...texts: string[]): Promise<void> {
    const blocks = this.text.locator("p, h1, h2, h3, pre");
    await expect.poll(() => blocks.allTextContents()).toEqual(texts);
  }

  /** The editor's document, in the form in which the server lists nodes. */
  async nodes(root = "w1"): Promise<Node[]> {
    const doc = await this.text.evaluate(({ editor }: EditorElement) => editor.getJSON());
    return (doc.content ?? []).flatMap((block) => flatten(block, root));
  }
}

function withoutNulls(attrs: JSONContent["attrs"] = {}): JsonObject {
  return Object.fromEntries(Object.entries(attrs).filter(([, value]) => value !== null));
}

function storedValue(attrs: JSONContent["attrs"]): JsonObject | true {
  const props = withoutNulls(attrs);
  return Object.keys(props).length === 0 || props;
}

function flatten({ type, attrs, content = [] }: JSONContent, parent: string): Node[] {
  const { nodeId: id, ...props } = attrs ?? {};
  const kind = type === "blockImage" ? "image" : (type as string);
  const node = { id, parent, kind, props: withoutNulls(props), text: [] };
  if (content.some((child) => child.attrs?.nodeId)) {
    return [node, ...content.flatMap((child) => flatten(child, id))];
  }
  const text = content.map(({ type, attrs, text, marks }): DeltaOp => {
    const entries = marks?.map((mark) => [
      mark.type,
      mark.type === "highlight" ? withoutNulls(mark.attrs) : storedValue(mark.attrs),
    ]);
    const insert: string | JsonObject = text ?? { [type as string]: storedValue(attrs) };
    return entries ? { insert, attributes: Object.fromEntries(entries) } : { insert };
  });
  return [{ ...node, text }];
}

/** Adds the window w2, with the one paragraph q1. */
export async function addWindow(room: Room, text: string): Promise<void> {
  await room.server.edit(room.name, [
    { op: "insert", node: "w2", parent: "root", kind: "window" },
    { op: "insert", node: "q1", parent: "w2", kind: "paragraph", text },
  ]);
}

/** The nodes below w1, as the server has them. */
export async function stored(room: Room): Promise<Node[]> {
  const below = new Set<string | null>(["w1"]);
  const { nodes } = await room.server.read(room.name);
  return nodes.filter(({ id, parent }) => below.has(parent) && below.add(id));
}

/** Waits until every tab's document is the server's, id for id, and returns that. */
export async function agree(room: Room, ...tabs: Tab[]): Promise<Node[]> {
  let nodes: Node[] = [];
  const compare = async () => {
    nodes = await stored(room);
    for (const tab of tabs) expect(await tab.nodes()).toEqual(nodes);
    return true;
  };
  await expect.poll(compare).toBe(true);
  return nodes;
}

/** Waits until the server's granted locks are exactly these, each as "user target,target". */
export async function held(room: Room, ...locks: string[]): Promise<void> {
  const list = async () =>
    (await room.locks()).filter((it) => it.fence).map((it) => `${it.user} ${it.targets}`);
  await expect.poll(async () => (await list()).sort()).toEqual(locks);
}

export async function says(locator: Locator, text: string): Promise<void> {
  await expect.poll(() => locator.textContent()).toContain(text);
}
