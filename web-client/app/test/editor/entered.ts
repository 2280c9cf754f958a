// The oracle of the random test: what each person has entered, and what nobody has removed.

import type { Person } from "../misfortunes.js";

/** Each is entered once in a test, and no edit can split it. */
const TRACKED = /[\u4e00-\u9fff]/g;

interface Entry {
  author: Person;
  action: string;
  /** False once someone has removed it, or a crash came before the page showed it as kept. */
  isRequired: boolean;
  wasKept: boolean;
  /** An undo has brought it back where another person's edit had moved it from. */
  mayBeCopied: boolean;
}

function occurrences(text: string, character: string): number {
  return text.split(character).length - 1;
}

export class EnteredCharacters {
  /** What is being done, for the report. */
  action = "the end";
  readonly #entries = new Map<string, Entry>();

  get required(): number {
    return [...this.#entries.values()].filter(({ isRequired }) => isRequired).length;
  }

  /** Replaces each `#` with a new character, which `author` is about to enter. */
  fill(author: Person, pattern: string): string {
    return pattern.replaceAll("#", () => {
      const character = String.fromCharCode(0x4e00 + this.#entries.size);
      const flags = { isRequired: true, wasKept: false, mayBeCopied: false };
      this.#entries.set(character, { author, action: this.action, ...flags });
      return character;
    });
  }

  /** Whatever leaves the person's page while they give this input, they have removed. */
  async watch(person: Person, input: () => Promise<unknown>): Promise<void> {
    const shown = () => person.page.locator("main").textContent();
    const before = (await shown()) ?? "";
    await input();
    const after = (await shown()) ?? "";
    for (const character of before.match(TRACKED) ?? []) {
      if (!after.includes(character)) this.#entry(character).isRequired = false;
    }
  }

  /** An undo inserts text anew, and cannot know that someone has moved the original meanwhile. */
  async allowCopies(person: Person, undo: () => Promise<unknown>): Promise<void> {
    const blocks = () => person.page.locator(".tiptap :is(p, h1, h2, pre)").allTextContents();
    const before = await blocks();
    await undo();
    const changed = (await blocks()).filter((text) => !before.includes(text));
    for (const character of changed.join("").match(TRACKED) ?? []) {
      this.#entry(character).mayBeCopied = true;
    }
  }

  noteKept(person: Person): void {
    for (const entry of this.#entries.values()) entry.wasKept ||= entry.author === person;
  }

  /** The page crashed while it showed that something was not kept. */
  noteCrash(person: Person): void {
    for (const entry of this.#entries.values()) {
      if (entry.author === person && !entry.wasKept) entry.isRequired = false;
    }
  }

  async faults(document: string): Promise<string[]> {
    const offers = new Map<Person, string>();
    const faults: string[] = [];
    for (const [character, { author, action, isRequired, mayBeCopied }] of this.#entries) {
      offers.set(author, offers.get(author) ?? (await author.offers()).join());
      const times = occurrences(document, character);
      const about = `${author.name}'s ${character} (${action})`;
      if (times > 1 && !mayBeCopied) faults.push(`${about} is there ${times} times`);
      const isOffered = offers.get(author)?.includes(character);
      if (times === 0 && isRequired && !isOffered) faults.push(`${about} is lost`);
    }
    return faults;
  }

  #entry(character: string): Entry {
    return this.#entries.get(character) as Entry;
  }
}
