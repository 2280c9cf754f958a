// Drives page.ts. A file's tests share one page, so that each costs only its editors.

import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import type { JSHandle, Page } from "playwright-core";
import type { JsonObject, Op } from "tenure-client";
import { expect, onTestFinished } from "vitest";
import type { Room } from "../../../sdk/test/support.js";
import { newPage } from "../../../testing/browser.js";
import { serveScripts } from "../../../testing/site.js";
import type { User, UserSettings } from "./page.js";

export { Room, sharedServer, type } from "../../../sdk/test/support.js";

let shared: Promise<Page> | undefined;
/** What the page has thrown or logged as an error, and what it has asked of other hosts. */
const faults: string[] = [];

async function openPage(): Promise<Page> {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL("page.ts", import.meta.url))],
    conditions: ["tenure-source"],
    bundle: true,
    format: "esm",
    write: false,
  });
  const page = await newPage();
  page.on("pageerror", (error) => {
    // Firefox reports a request over a link that a test has cut as an error of the page.
    const isCutLink = /(connection to|remote resource at) .*\/\/127\.0\.0\.1/.test(error.message);
    if (!isCutLink) faults.push(`${error.stack}`);
  });
  page.on("console", (line) => {
    const isFailedLoad = /WebSocket|Failed to load resource/.test(line.text());
    if (line.type() === "error" && !isFailedLoad) faults.push(line.text());
  });
  await page.route(
    (url) => url.hostname !== "127.0.0.1",
    (route) => {
      faults.push(route.request().url());
      return route.abort();
    },
  );
  await page.goto(await serveScripts({ "/": outputFiles[0]?.text as string }));
  await page.addStyleTag({
    path: fileURLToPath(new URL("../../../sdk/src/prosemirror/style.css", import.meta.url)),
  });
  return page;
}

/** One person, whose `User` is in the page. */
export class Person {
  constructor(
    readonly page: Page,
    readonly user: JSHandle<User>,
  ) {}

  /** Connected, but with no editor yet. */
  static async join(room: Room, name: string, settings: UserSettings = {}): Promise<Person> {
    shared ??= openPage();
    const page = await shared;
    const given = [settings.url ?? room.server.url, room.name, name, settings] as const;
    const user = await page.evaluateHandle(
      (it) => joinRoom(...(it as typeof given)),
      given as unknown,
    );
    onTestFinished(async () => {
      await user.evaluate((it) => it.close());
      expect(faults.splice(0)).toEqual([]);
    });
    return new Person(page, user);
  }

  static async open(room: Room, name: string, settings?: UserSettings): Promise<Person> {
    const person = await Person.join(room, name, settings);
    await person.run((user) => user.open());
    return person;
  }

  /** `work` runs in the page, and so can use nothing from around it. */
  run<T>(work: (user: User) => T): Promise<Awaited<T>> {
    return this.user.evaluate(work) as Promise<Awaited<T>>;
  }

  /** Does `work`, and returns each edit that it made, as the kinds of its operations. */
  async edit(work: (user: User) => unknown): Promise<string[]> {
    await this.run(({ edits }) => void edits.splice(0));
    await this.run(work);
    return this.run(({ edits }) => edits.map((ops) => ops.map(({ op }) => op).join(" ")));
  }

  async shows(...outline: string[]): Promise<void> {
    await expect.poll(() => this.run((user) => user.outline())).toEqual(outline);
  }

  async isHandedBack(...entries: string[][]): Promise<void> {
    await expect.poll(() => this.run((user) => user.handedBack())).toEqual(entries);
  }

  /** The reasons that it has been given since the last call. */
  refusals(): Promise<string[]> {
    return this.run(({ refusals }) => refusals.splice(0));
  }
}

/** Waits until each has had its edits and locks answered, and has seen those of the others. */
export async function settle(...people: Person[]): Promise<void> {
  for (const person of people)
    await person.run(({ session }) => session.settled().then(() => session.sync()));
  for (const person of people) await person.run(({ session }) => session.sync());
}

/** The same, and checks that all the editors have one document, id for id. */
export async function agree(...people: Person[]): Promise<void> {
  await settle(...people);
  const [first, ...others] = await Promise.all(
    people.map((person) => person.run((user) => user.json())),
  );
  for (const other of others) expect(JSON.parse(other)).toEqual(JSON.parse(first as string));
}

/**
 * Inserts the table "t" after p1. Row 0 is "r0". The cell with the text "a" is "cell a", and its
 * paragraph is "a".
 */
export function tableOps(rows: string[][], props: Record<string, JsonObject> = {}): Op[] {
  const cellOps = (text: string, parent: string): Op[] => {
    const [node, spans] = [`cell ${text}`, { colspan: 1, rowspan: 1, ...props[text] }];
    return [
      { op: "insert", node, parent, kind: "tableCell", props: spans },
      { op: "insert", node: text, parent: node, kind: "paragraph", text },
    ];
  };
  return [
    { op: "insert", node: "t", parent: "w1", kind: "table", at: { after: "p1" } },
    ...rows.flatMap((cells, index): Op[] => [
      { op: "insert", node: `r${index}`, parent: "t", kind: "tableRow" },
      ...cells.flatMap((text) => cellOps(text, `r${index}`)),
    ]),
  ];
}
