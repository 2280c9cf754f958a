import type { Page } from "playwright-core";
import type { Session } from "tenure-client";
import { expect, onTestFinished } from "vitest";
import type { Relay } from "../../../testing/relay.js";
import { sharedBrowser, testPage } from "../in-browser.js";
import type { FormProps } from "../pages/forms.js";
import { type Room, sharedServer } from "../support.js";
import { type Raw, tapped } from "../tap.js";

export const RECORD = "/invoices/42";
const ONE_FORM = [{ id: "a", target: RECORD }];

/** Ada uses `pages/forms.tsx`, through `link`. Bob is another client. */
export class Stage {
  constructor(
    readonly room: Room,
    readonly page: Page,
    readonly link: Relay,
    readonly bob: Session,
    private readonly heard: string[],
  ) {}

  async show(forms: FormProps[]): Promise<void> {
    await this.page.evaluate(`show(${JSON.stringify(forms)})`);
  }

  /** Waits until a form's lock has these fields, with names for records, and gives its fence. */
  async sees(fields: object, form = "a"): Promise<number> {
    const read = `(({ status, fence, holders, waiters, ahead, lost, error, dirty, saving, conflicts }) => ({
      dirty,
      saving,
      conflicts,
      ahead: ahead?.map((it) => it.name),
      status,
      fence,
      holders: holders?.map((it) => it.name),
      waiters: waiters?.map((it) => [it.name, it.note].filter(Boolean).join(": ")),
      lost: lost && [lost.reason, lost.by].filter(Boolean).join(" by "),
      error: error && (error.code ?? error.message),
    }))(page.locks.${form} ?? {})`;
    await expect.poll(() => this.page.evaluate(read)).toMatchObject(fields);
    return this.page.evaluate(`page.locks.${form}.fence`);
  }

  /** Waits until an expression has this value in the page. */
  async finds(expression: string, value: unknown): Promise<void> {
    await expect.poll(() => this.page.evaluate(expression)).toEqual(value);
  }

  async call(action: string, form = "a"): Promise<void> {
    await this.page.evaluate(`void page.locks.${form}.${action}`);
  }

  /** Ada's lock events since the last call, once all that her page has sent so far is decided. */
  async events(): Promise<string[]> {
    await this.page.evaluate("new Promise((done) => setTimeout(done)).then(() => page.sync())");
    await this.bob.sync();
    return this.heard.splice(0);
  }
}

type Start = (forms?: FormProps[], room?: Room) => Promise<Stage>;

/** Starts a server and a browser for a file's tests. */
export function sharedStage(): Start {
  const [open, visit] = [sharedServer(), sharedBrowser()];
  return async (forms = ONE_FORM, given) => {
    const room = given ?? (await open());
    const [heard, targets] = [[] as string[], new Map<string, string>()];
    const received = (message: Raw) => {
      const lock = message.lock as { client: string; id: number; [key: string]: unknown };
      if (message.type === "lock" && lock.name === "Ada") {
        targets.set(`${lock.client}/${lock.id}`, `${lock.targets}`);
        heard.push(`${lock.state} ${lock.targets}`);
      }
      const ended = message.type === "unlocked" && targets.get(`${message.client}/${message.id}`);
      if (ended) heard.push(`${message.reason} ${ended}`);
    };
    const [bob, link] = [await room.join("Bob", tapped({ received })), await room.relay()];
    const { page, logs } = await visit(
      await testPage("forms", { SERVER: link.url, SESSION: room.name }),
    );
    onTestFinished(() => expect(logs.filter((line) => /^\w*Error/.test(line))).toEqual([]));
    const stage = new Stage(room, page, link, bob, heard);
    await stage.show(forms);
    await page.locator("#outside").waitFor();
    return stage;
  };
}
