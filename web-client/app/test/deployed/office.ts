// One afternoon's work on a contract, on every page, for a test to run against a deployment.

import type { BrowserContextOptions, Page } from "playwright-core";
import { connect, type Op, type Session } from "tenure-client";
import { expect, onTestFinished } from "vitest";
import { says, Tab } from "../editor/support.js";
import { HistoryPanel } from "../history-panel.js";
import { like, lines } from "../panels.js";
import type { Visitor } from "../visitors.js";
import { BoardUser } from "../whiteboard/person.js";
import { SHAPES } from "../whiteboard/room.js";

const [PRICE, NOTICE] = ["Payment is due", "Give notice"];

const CONTRACT: Op[] = [
  { op: "insert", node: "terms", parent: "root", kind: "window", props: { title: "Terms" } },
  { op: "insert", node: "price", parent: "terms", kind: "paragraph", text: PRICE },
  { op: "insert", node: "notice", parent: "terms", kind: "paragraph", text: NOTICE },
  ...SHAPES,
];

export interface Deployment {
  /** Tenure's root, ending in a slash. */
  url: string;
  sign(claims: object): string;
}

type Visit = (url: string, options?: BrowserContextOptions) => Promise<Visitor>;

/** Ada and Bob write, Cy draws, and an admin watches. A program in the session sees what is stored. */
export class Office {
  private constructor(
    readonly robot: Session,
    readonly ada: Tab,
    readonly bob: Tab,
    readonly cy: BoardUser,
    readonly admin: Page,
  ) {}

  /** Ada comes by way of the home page, and names a version. Then Bob keeps her out of a clause. */
  static async open({ url, sign }: Deployment, visit: Visit): Promise<Office> {
    const exp = Math.ceil(Date.now() / 1000) + 3600;
    const tokenOf = (name: string, role = "editor") =>
      sign({ sub: `u-${name.toLowerCase()}`, name, role, sessions: ["*"], exp });
    const open = async (path: string, name: string, role?: string) =>
      (await visit(`${url}${path}#token=${tokenOf(name, role)}`, { reducedMotion: "reduce" })).page;
    const robot = await connect(url, "contract", { token: tokenOf("Robot") });
    onTestFinished(() => robot.close());
    await robot.edit(CONTRACT);

    const [ada, bob, cy] = await Promise.all([
      open("", "Ada").then((page) => new Tab(page)),
      open("editor?session=contract&idle=600", "Bob").then((page) => new Tab(page)),
      open("whiteboard?session=contract", "Cy").then((page) => new BoardUser(page)),
    ]);
    await ada.page.getByRole("button", { name: /\$8,500 Bob suggested it/ }).waitFor();
    await ada.page.getByRole("link", { name: "contract" }).click();
    const history = new HistoryPanel(ada.page);
    await history.open();
    await history.name("Signed");
    await history.close();

    await bob.hold("price");
    await ada.tag("price").getByText("Bob").waitFor();
    await ada.select("price");
    await ada.type("never");
    await says(bob.text.getByRole("insertion"), "never");
    await ada.click("Withdraw");
    await ada.hold("notice");
    await cy.sees("c", {});

    // The admin comes only now, so the refusal has to come from the store.
    const office = new Office(
      robot,
      ada,
      bob,
      cy,
      await open("dashboard?session=contract", "Root", "admin"),
    );
    await office.dashboardIsLive();
    return office;
  }

  /** The dashboard has Bob's lock under the clause's words, and the refusal that Ada met. */
  async dashboardIsLive(): Promise<void> {
    const { admin } = this;
    await admin.getByText("Live", { exact: true }).waitFor();
    const clause = admin.getByRole("region", { name: "Locks" }).getByRole("link", { name: PRICE });
    const link = new URL("editor?session=contract&node=price", admin.url());
    expect(await clause.getAttribute("href")).toBe(link.href);
    await lines(admin, "Locks").toContainEqual(like(/Bob .*held/));
    await lines(admin, "Kept out").toContainEqual(like(/Bob kept Ada out of Payment is due/));
  }

  /** Both type these words, and Cy drags a shape 40 pixels on. Nobody waits for the server. */
  async work(words: string): Promise<void> {
    const { x = 0 } = (await this.cy.shape("c")) ?? {};
    const drag = this.cy.drag([x + 50, 250], [x + 90, 250]);
    await Promise.all([this.ada.type(words), this.bob.type(words), drag]);
  }

  /** Waits until the server and every page have these words after both clauses, and the shape at `x`. */
  async has(words: string, x: number): Promise<void> {
    const { robot } = this;
    const texts = [PRICE + words, NOTICE + words];
    const stored = () => [
      robot.plainText("price"),
      robot.plainText("notice"),
      robot.node("c")?.props.x,
    ];
    await expect.poll(stored).toEqual([...texts, x]);
    for (const tab of [this.ada, this.bob]) await tab.shows(...texts);
    await this.cy.sees("c", { x });
  }

  /** Bob's lock stops Ada's restore until the admin breaks it. Cy restores the board. */
  async goBackToSigned(): Promise<void> {
    const { admin } = this;
    const [document, board] = [new HistoryPanel(this.ada.page), new HistoryPanel(this.cy.page)];
    for (const history of [document, board]) {
      await history.open();
      await history.pick("Signed");
    }
    await document.entries.getByText("Bob").first().waitFor();
    await document.askToRestore("Restore this version");
    await document.confirm();
    await document.dialog.getByText(/Nothing was restored, because Bob had/).waitFor();

    await admin.getByRole("button", { name: /^Break Bob.s lock on “Payment is due/ }).click();
    await admin
      .getByRole("dialog")
      .getByRole("button", { name: /^Break/ })
      .click();
    await lines(admin, "Kept out").toContainEqual(like(/root broke Bob’s lock on Payment is due/i));
    await this.ada.tag("price").getByText("Bob").waitFor({ state: "detached" });
    await document.confirm();

    await board.detail
      .getByRole("img", { name: "The board as it was" })
      .locator("canvas")
      .waitFor();
    await board.restore("Restore this version");
    await this.has("", 0);
  }
}
