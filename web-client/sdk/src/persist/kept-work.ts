import { withinTime } from "../common/alarm.js";
import type { ConnectOptions } from "../common/types.js";
import { fetchToken, payloadOf } from "../connection/tokens.js";
import { Adopter, type AdopterCollaborators } from "./adopter.js";
import { type KeptState, replay } from "./format.js";
import { copyOfOpenPage, findOpening, type Opening } from "./opening.js";
import { Persistence, type PersistenceCollaborators } from "./persistence.js";
import type { ClaimedJournal, JournalStore, Scope } from "./store.js";
import type { JournalWriter } from "./writer.js";

/** How long a page waits for storage that does not answer, before it opens without it. */
const OPEN_LIMIT_MS = 5000;

/** A closed page's journal, for a hidden client to settle. */
export interface AdoptedWork {
  scope: Scope;
  claimed: ClaimedJournal;
  state: KeptState;
}

export interface KeptWorkCollaborators
  extends PersistenceCollaborators,
    Pick<AdopterCollaborators, "onError"> {
  /** Gives the client a kept tree, and the identity that goes with it. */
  restore(state: KeptState): void;
  startSettler(
    work: AdoptedWork,
    onChange: () => void,
  ): ReturnType<AdopterCollaborators["startSettler"]>;
}

/** All that one client has in a store: its own journal, and those that it has adopted. */
export class KeptWork {
  /** Undefined until `open` has finished. */
  own: Persistence | undefined;
  readonly #store: JournalStore;
  readonly #uses: KeptWorkCollaborators;
  #adopter: Adopter | undefined;
  #others: Opening["others"] = [];
  #hasLeft = false;

  constructor(store: JournalStore, collaborators: KeptWorkCollaborators) {
    this.#store = store;
    this.#uses = collaborators;
  }

  get writer(): JournalWriter | undefined {
    return this.own?.writer;
  }

  /** How many edits of closed pages are being settled. */
  get adoptedEdits(): number {
    return this.#adopter?.unsaved ?? 0;
  }

  /** Continues a closed page's journal, or else begins one. Only a token function can fail it. */
  async open(url: string, { name, token }: Pick<ConnectOptions, "name" | "token">): Promise<void> {
    const store = this.#store;
    const user = store.user ?? payloadOf(await fetchToken(token)).sub ?? name ?? "";
    const scope = { document: url.replace(/\?.*/, ""), user: String(user) };
    if (this.#hasLeft) return;
    const adopter = this.#startAdopter(scope);
    const finding = findOpening(store, scope, (...damage) => adopter.noteDamaged(...damage));
    const found = await withinTime(OPEN_LIMIT_MS, finding).catch(() => undefined);
    if (!found || this.#hasLeft) {
      finding.then(({ kept }) => kept?.journal.setOpen(false)).catch(() => {});
      if (this.#hasLeft) return;
    }
    if (found?.kept) this.#uses.restore(found.kept.state);
    this.own = new Persistence(this.#uses, { store, scope }, found?.kept);
    this.#others = found?.others ?? [];
    await withinTime(OPEN_LIMIT_MS, adopter.adopt(this.#others));
  }

  /** For a hidden client, in place of `open`. */
  continueFrom({ scope, claimed, state }: AdoptedWork): void {
    this.#uses.restore(state);
    this.own = new Persistence(this.#uses, { store: this.#store, scope }, { ...claimed, state });
  }

  /** Gives a client with no tree that of another open page. Resolves to whether it has one now. */
  async findCopy(): Promise<boolean> {
    const hasTree = () => this.#uses.replica.tree.nodes.size > 0;
    if (hasTree()) return true;
    const state = await withinTime(OPEN_LIMIT_MS, copyOfOpenPage(this.#store, this.#others));
    if (state && !hasTree()) this.#uses.restore(state);
    return hasTree();
  }

  /** A client that the server has dismissed may not go on acting through settlers. */
  stopAdopting(): void {
    this.#adopter?.stop();
  }

  /** Leaves all unsaved work to the next page. */
  leave(): void {
    if (this.#hasLeft) return;
    this.#hasLeft = true;
    this.stopAdopting();
    this.own?.leave();
  }

  #startAdopter(scope: Scope): Adopter {
    this.#adopter = new Adopter({
      ...this.#uses,
      store: this.#store,
      scope,
      startSettler: (claimed, onChange) =>
        this.#uses.startSettler({ scope, claimed, state: replay(claimed.entries) }, onChange),
      flush: async () => (await this.writer?.flush()) ?? false,
    });
    return this.#adopter;
  }
}
