// Someone who enters marked shapes and texts on a board, and keeps account of them for an oracle.

import type { BrowserContext } from "playwright-core";
import type { Change, Node } from "tenure-client";
import { expect } from "vitest";
import type { Dice } from "../../../sdk/test/dice.js";
import type { Room } from "../../../sdk/test/support.js";
import { Person as Unlucky } from "../misfortunes.js";
import { clipboardOf, type Drawn, drawingFile, Person, type Point } from "./person.js";

/** The part of the page that none of Excalidraw's panels covers. */
const [LEFT, TOP, RIGHT, BOTTOM] = [300, 190, 860, 540];

/** A shape is marked by a colour of its own, and a text by a word of its own. */
function marksOf(shape: Partial<Pick<Drawn, "type" | "strokeColor" | "originalText">>): string[] {
  const marked = shape.type === "text" ? shape.originalText : shape.strokeColor;
  return marked?.match(/#00\d{4}|red\d+x/g) ?? [];
}

/** What has been entered on one board. */
export class Account {
  /** By mark, who entered it. */
  readonly authors = new Map<string, Drafter>();
  /** The marks that may be missing: a user removed them, or they were not yet kept at a crash. */
  readonly excused = new Set<string>();
  readonly log: string[] = [];

  /** Logs the marks that a stored edit adds or takes away, to explain a failure. */
  note({ nodes, author }: Change): void {
    for (const { before, after } of nodes.values()) {
      const [was, is] = [before, after].map((node) => marksOf(node?.props ?? {}).join());
      if (was !== is) this.log.push(`  stored for ${author?.user}: "${was}" becomes "${is}"`);
    }
  }

  /** The marks that are on the board twice, or are missing with no excuse. */
  faults(nodes: readonly Node[]): string[] {
    // A label behind another is stored, but nobody can see it.
    const isShown = (node: Node) =>
      node.parent === "board" ||
      nodes.find(({ parent, props }) => parent === node.parent && props.text) === node;
    const found = nodes.filter(isShown).flatMap(({ props }) => marksOf(props));
    return [...this.authors].flatMap(([mark, { name }]) => {
      const count = found.filter((it) => it === mark).length;
      const isRight = count === 1 || (count === 0 && this.excused.has(mark));
      return isRight ? [] : `${name}'s ${mark} is there ${count} times`;
    });
  }
}

export class Drafter {
  /** The marks entered since the page last said that all was kept. */
  #unkept: string[] = [];

  private constructor(
    readonly name: string,
    readonly browser: Unlucky,
    readonly account: Account,
    readonly dice: Dice,
  ) {}

  static async arrive(
    profile: BrowserContext,
    room: Room,
    name: string,
    { account, dice, persist }: { account: Account; dice: Dice; persist?: boolean },
  ): Promise<Drafter> {
    const browser = await Unlucky.arrive(profile, room, name, { page: "whiteboard", persist });
    return new Drafter(name, browser, account, dice);
  }

  get board(): Person {
    return new Person(this.browser.page, this.browser.relay);
  }

  /** Call it before each action. Cards and toasts let the pointer through, and the board has the keys. */
  async prepare(): Promise<void> {
    const { page } = this.browser;
    await page.locator(".excalidraw .App-toolbar").waitFor();
    await page.locator(".excalidraw-container").evaluate((container: HTMLElement) => {
      document.head.querySelector("#see-through") ??
        document.head.appendChild(
          Object.assign(document.createElement("style"), {
            id: "see-through",
            textContent: ".unsaved, .toast, .banner { pointer-events: none !important }",
          }),
        );
      container.focus();
    });
    if (await this.browser.isKept()) this.#unkept = [];
  }

  /** Draws with the tool that has this key. `interruption` comes while the pointer is still down. */
  async draw(tool: string, interruption?: () => Promise<void>): Promise<void> {
    const { mouse } = this.browser.page;
    const [x, y] = await this.#somewhere();
    await this.board.pickColor(this.#mark("shape"));
    await this.board.keys(tool);
    await mouse.move(x, y);
    await mouse.down();
    await mouse.move(x + 70 + this.dice.below(50), y + 40 + this.dice.below(30), { steps: 3 });
    await this.#nextFrame();
    await interruption?.();
    await this.browser.page.mouse.up();
    await this.board.keys("v");
  }

  /** Types a label or a text, over whatever was there. `interruption` comes before the editor closes. */
  async write(interruption?: () => Promise<void>): Promise<void> {
    const { page } = this.browser;
    await this.board.doubleClick(await this.#somewhere());
    await this.#nextFrame();
    const replaced = await page.evaluate(() => {
      const focused = document.activeElement;
      return focused instanceof HTMLTextAreaElement ? focused.value : undefined;
    });
    if (replaced === undefined) return;
    this.#excuse(marksOf({ type: "text", originalText: replaced }));
    await this.board.type(this.#mark("text"));
    await interruption?.();
    await this.board.keys("Escape");
  }

  async move(): Promise<void> {
    const { mouse } = this.browser.page;
    await mouse.move(...(await this.#somewhere()));
    await mouse.down();
    await mouse.move(...this.#anywhere(), { steps: 3 });
    await mouse.up();
  }

  async delete(): Promise<void> {
    await this.browser.page.mouse.click(...(await this.#somewhere()));
    await this.#removeBy("Delete", ({ id, containerId }, selected) =>
      selected.includes(containerId ?? id),
    );
  }

  /** An undo or a redo may take away only what its own user entered, or has removed before. */
  undoOrRedo(keys: string): Promise<void> {
    return this.#removeBy(keys, (shape) =>
      marksOf(shape).every((mark) => this.account.authors.get(mark) === this),
    );
  }

  async paste(): Promise<void> {
    await this.browser.page.mouse.move(...this.#anywhere());
    const isText = this.dice.below(2) === 0;
    await this.board.paste(isText ? this.#mark("text") : clipboardOf(this.#labelledBox()));
    await this.#nextFrame();
  }

  /** Reading a file takes a while, so this waits until the page has dealt with it. */
  async drop(): Promise<void> {
    const last = { name: `${this.account.log.length}.pdf`, text: "%PDF" };
    await this.board.drop(drawingFile(this.#labelledBox()), last);
    await this.browser.page.getByText(`“${last.name}” was left out`).waitFor();
  }

  async putBack(): Promise<void> {
    await this.board.cards
      .getByRole("button", { name: "Put back" })
      .evaluateAll(([first]: HTMLElement[]) => first?.click());
  }

  async crash(): Promise<void> {
    if (!(await this.browser.crash())) this.#excuse(this.#unkept);
  }

  /** Goes online, waits until all is stored or handed back, and lets go of the selection. */
  async finish(): Promise<void> {
    await this.browser.settle();
    await this.prepare();
    await this.board.keys("r", "v");
  }

  /** Takes up every offer. Nobody may hold anything. */
  async putAllBack(): Promise<void> {
    const remaining = async () => {
      await this.putBack();
      await this.browser.settle();
      return this.board.cards.allTextContents();
    };
    await expect.poll(remaining).toEqual([]);
  }

  #mark(kind: "shape" | "text"): string {
    const number = this.account.authors.size;
    // As shortcuts, the word's letters would pick the rectangle, the eraser and the diamond.
    const mark = kind === "text" ? `red${number}x` : `#${String(number).padStart(6, "0")}`;
    this.account.authors.set(mark, this);
    this.account.log.push(`  enters ${mark}`);
    this.#unkept.push(mark);
    return mark;
  }

  #excuse(marks: readonly string[]): void {
    for (const mark of marks) this.account.excused.add(mark);
  }

  async #removeBy(
    keys: string,
    mayRemove: (shape: Drawn, selected: string[]) => boolean,
  ): Promise<void> {
    const { shapes, selected } = await this.board.look();
    await this.board.keys(keys);
    await this.#nextFrame();
    const left = (await this.board.look()).shapes.flatMap(marksOf);
    const removable = shapes.filter((shape) => mayRemove(shape, selected)).flatMap(marksOf);
    this.#excuse(removable.filter((mark) => !left.includes(mark)));
  }

  /** The ids are the same each time, as in files that a program makes, and the seeds are not. */
  #labelledBox(): object[] {
    const [strokeColor, text] = [this.#mark("shape"), this.#mark("text")];
    const [x, y, seed] = [this.dice.below(400), this.dice.below(240), this.account.authors.size];
    const boundElements = [{ type: "text", id: "caption" }];
    const label = { x: x + 15, y: y + 18, width: 70, height: 25, fontSize: 20, fontFamily: 5 };
    return [
      {
        id: "card",
        type: "rectangle",
        x,
        y,
        width: 100,
        height: 60,
        seed,
        strokeColor,
        boundElements,
      },
      { id: "caption", type: "text", ...label, seed, text, containerId: "card" },
    ];
  }

  #anywhere(): Point {
    return [LEFT + this.dice.below(RIGHT - LEFT), TOP + this.dice.below(BOTTOM - TOP)];
  }

  /** Mostly on one of the first few shapes, so that people get in each other's way. */
  async #somewhere(): Promise<Point> {
    const { shapes, origin, zoom } = await this.board.look();
    const [isFew, roll, fallback] = [this.dice.below(2), this.dice.below(1000), this.#anywhere()];
    const shape = shapes[roll % (isFew ? 5 : shapes.length + 2)];
    if (!shape) return fallback;
    const x = origin[0] + (shape.x + shape.width / 2) * zoom;
    const y = origin[1] + (shape.y + 2) * zoom;
    return x >= LEFT && x <= RIGHT && y >= TOP && y <= BOTTOM ? [x, y] : fallback;
  }

  /** Waits until Excalidraw has drawn the last event, and the binding has had its turn. */
  async #nextFrame(): Promise<void> {
    await this.browser.page.evaluate(
      () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve))),
    );
  }
}
