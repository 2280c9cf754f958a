// The manual's TypeScript: what makes each fragment a program, and what that program must do.

import type { Page } from "playwright-core";
import type { Op, Session } from "tenure-client";
import { expect } from "vitest";
import { reloadOnceKept } from "../../../app/test/misfortunes.js";
import { checkField, checkForm, FORM_API } from "./forms.js";
import type { Selector } from "./pages.js";
import { SESSION, SHOWN_URL } from "./stage.js";

/** What a fragment takes for granted, by the name that it uses. */
const GIVEN = {
  session: `import { connect } from "tenure-client";
    const session = await connect("${SHOWN_URL}", "${SESSION}", { name: "Ada" });`,
  showToast: "const showToast = (text: string, _button?: object) => console.log(text);",
  runExport: `const runExport = async (job: { fence: number; signal: AbortSignal }) =>
    console.log(job.fence > 0, job.signal.aborted);`,
  fetchToken: 'const fetchToken = async () => "a new token";',
  element: 'const element = document.getElementById("app") as HTMLElement;',
  root: `import { createRoot } from "react-dom/client";
    const root = createRoot(document.getElementById("app") as HTMLElement);`,
  api: FORM_API,
  yourSchema: `const yourSchema = new Schema({ nodes: {
    doc: { content: "block+" },
    paragraph: { group: "block", content: "text*", toDOM: () => ["p", 0] },
    text: {},
  } });`,
};

/** The binding's examples use the window that an import makes. */
export const seedFor = ({ page }: Selector): Op[] =>
  seed(page === "docs/binding.md" ? "main" : "w1");

const seed = (window: string): Op[] => [
  { op: "insert", node: window, parent: "root", kind: "window" },
  { op: "insert", node: "p1", parent: window, kind: "paragraph", text: "one" },
  { op: "insert", node: "w2", parent: "root", kind: "window", props: { draft: true } },
  { op: "insert", node: "box", parent: "w2", kind: "shape", props: { draft: true } },
];

export interface Program extends Selector {
  given: (keyof typeof GIVEN)[];
  /** Code to follow the example. */
  after?: string;
  /** Bob is another client of the seeded session. `run` starts the example. */
  check(bob: Session, run: Runtimes): Promise<void>;
}

export interface Runtimes {
  /** Resolves with what it printed. */
  inNode(): Promise<string>;
  inChromium(): Promise<Page>;
  /** Bob, in another session. */
  bobIn(session: string): Promise<Session>;
}

/** In a fragment that ends with an open session. */
const LEAVE = "await session.settled(); session.close();";

async function typesIntoEditor(bob: Session, run: Runtimes): Promise<void> {
  const page = await run.inChromium();
  await page.getByText("one").click();
  await page.keyboard.type("!");
  // Wherever the click put the caret.
  await expect.poll(() => bob.plainText("p1")).toContain("!");
}

export const PROGRAMS: Program[] = [
  {
    page: "docs/sdk.md",
    words: '"refused"',
    given: ["session", "showToast"],
    after: LEAVE,
    async check(bob, run) {
      const lock = await bob.lock("p1");
      expect(await run.inNode()).toMatch(/Bob.*\. You typed: x$/);
      await lock.release();
      expect(await run.inNode()).toBe("");
      await expect.poll(() => bob.plainText("p1")).toBe("onex");
    },
  },
  {
    page: "docs/sdk.md",
    words: "suggestions.draft",
    given: ["session"],
    after: LEAVE,
    async check(bob, run) {
      await bob.suggestions.add([{ op: "text", node: "p1", delta: [{ insert: "some" }] }]);
      await run.inNode();
      await bob.sync();
      expect(bob.plainText("p1")).toBe("someone");
      expect(bob.comments.list().map(({ range }) => range)).toEqual([[4, 7], null]);
      expect(bob.suggestions.list()).toMatchObject([
        { ops: [{ delta: [{ retain: 7 }, { insert: " day" }] }] },
      ]);
    },
  },
  {
    page: "docs/sdk.md",
    words: "optimisticLock",
    given: ["session"],
    after: `await drag.release(); console.log(drag.state); ${LEAVE}`,
    async check(bob, run) {
      expect(await run.inNode()).toBe("released");
      await expect.poll(() => bob.node("box")?.props.x).toBe(40);
    },
  },
  {
    page: "docs/sdk.md",
    words: "session.transaction",
    given: ["session"],
    after: `console.log(count); ${LEAVE}`,
    async check(bob, run) {
      expect(await run.inNode()).toBe("2");
      await expect.poll(() => bob.nodes().filter((node) => node.props.draft)).toEqual([]);
    },
  },
  {
    page: "docs/sdk.md",
    words: "lockManager",
    given: ["session", "runExport"],
    after: LEAVE,
    check: async (_, run) => expect(await run.inNode()).toBe("true false"),
  },
  {
    page: "docs/sdk.md",
    words: "TenureProvider",
    given: ["root"],
    async check(bob, run) {
      const page = await run.inChromium();
      await page.getByText("one").waitFor();
      await bob.lock("p1");
      await page.getByText("Bob has this").waitFor();
      await bob.edit([{ op: "text", node: "p1", delta: [{ insert: "every" }] }]);
      await page.getByText("everyone").waitFor();
    },
  },
  {
    page: "docs/forms.md",
    words: "useForm(",
    given: ["root", "api", "showToast"],
    check: (_, run) => checkForm(run),
  },
  {
    page: "docs/forms.md",
    words: "saveAmount",
    given: ["session", "root", "api", "showToast"],
    after: `import { TenureProvider } from "tenure-client/react";
      root.render(<TenureProvider session={session}><Amount invoice={invoice} /></TenureProvider>);`,
    check: checkField,
  },
  {
    page: "docs/forms.md",
    words: "below: true",
    given: ["session", "root"],
    after: `import { TenureProvider } from "tenure-client/react";
      root.render(<TenureProvider session={session}><Badge id={42} /></TenureProvider>);`,
    async check(bob, run) {
      await bob.lock("/invoices/42/amount");
      await (await run.inChromium()).getByText("Bob").waitFor();
    },
  },
  {
    page: "docs/unsaved-work.md",
    words: "indexedDbStore",
    given: ["element"],
    after: `if (session.saveState === "saved")
      session.edit([{ op: "text", node: "p1", delta: [{ insert: "mine" }] }]);`,
    async check(bob, run) {
      const lock = await bob.lock("p1");
      const page = await run.inChromium();
      await page.getByText("Not saved: mine").waitFor();
      await lock.release();
      await reloadOnceKept(page);
      await page.getByText("Not saved: mine").waitFor();
    },
  },
  {
    page: "docs/unsaved-work.md",
    words: "setToken",
    given: ["session", "fetchToken"],
    after: `await session.setToken(await fetchToken()); console.log(session.status); ${LEAVE}`,
    check: async (_, run) => expect(await run.inNode()).toBe("online"),
  },
  {
    page: "docs/binding.md",
    words: "onRefused",
    given: ["element", "showToast"],
    check: typesIntoEditor,
  },
  {
    page: "docs/binding.md",
    words: "setSuggest",
    given: ["session", "element"],
    after: "setSuggestingMode(true);",
    async check(bob, run) {
      const page = await run.inChromium();
      await page.getByText("one").click();
      await page.keyboard.type("!");
      await expect.poll(() => bob.suggestions.on("p1")).toMatchObject([{ name: "Ada" }]);
      expect(bob.plainText("p1")).toBe("one");
    },
  },
  {
    page: "docs/binding.md",
    words: "tenureSchema",
    given: ["session", "element", "yourSchema"],
    check: typesIntoEditor,
  },
  {
    page: "docs/binding.md",
    words: "insertImage",
    given: ["session", "element"],
    after: `await insertImage(new Blob(['<svg xmlns="http://www.w3.org/2000/svg"/>']));`,
    async check(bob, run) {
      await (await run.inChromium()).locator(".tenure-image img").waitFor({ state: "attached" });
      await expect.poll(() => bob.node("p1")?.text[0]).toHaveProperty("insert.image.src");
    },
  },
  {
    page: "docs/binding.md",
    words: "storedAs",
    given: ["session", "element"],
    async check(bob, run) {
      const image = { src: "https://images.example.com/plan.png" };
      await bob.edit([
        { op: "text", node: "p1", delta: [{ insert: { image } }] },
        { op: "insert", node: "figure", parent: "main", kind: "image", props: image },
      ]);
      const page = await run.inChromium();
      await expect.poll(() => page.locator(".tenure-image").count()).toBe(2);
    },
  },
  {
    page: "docs/binding.md",
    words: "<LockTags",
    given: ["session", "root"],
    async check(bob, run) {
      await bob.lock("p1");
      await (await run.inChromium()).getByRole("button", { name: "Ask" }).click();
      await expect.poll(() => bob.locks.waiters("p1")).toMatchObject([{ name: "Ada" }]);
    },
  },
  {
    page: "docs/binding.md",
    words: "<SuggestionTag",
    given: ["session", "root"],
    async check(bob, run) {
      await bob.suggestions.add([{ op: "text", node: "p1", delta: [{ insert: "Number " }] }]);
      const page = await run.inChromium();
      await page.getByRole("insertion").click();
      await page.getByRole("button", { name: "Accept" }).click();
      await expect.poll(() => bob.plainText("p1")).toBe("Number one");
    },
  },
  {
    page: "docs/whiteboard.md",
    words: "<Whiteboard",
    given: ["root"],
    async check(_, run) {
      const bob = await run.bobIn("plan");
      const props = { type: "rectangle", x: 300, y: 300, width: 90, height: 90 };
      await bob.edit([{ op: "insert", node: "box", parent: "root", kind: "shape", props }]);
      await bob.lock("box");
      await (await run.inChromium()).getByText("Bob").first().waitFor();
    },
  },
];

export function sourceOf({ given, after = "" }: Program, code: string): string {
  return [...given.map((name) => GIVEN[name]), code, after].join("\n");
}
