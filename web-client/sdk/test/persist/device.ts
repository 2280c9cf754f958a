// One device, whose storage is in memory and whose pages a test can freeze or crash.

import type { ConnectOptions, PersistentStore, Session } from "tenure-client";
import type { Relay } from "../../../testing/relay.js";
import type { Fate, Journal, JournalStore, Scope } from "../../src/persist/store.js";
import { type Room, until } from "../support.js";

interface Row {
  scope: string;
  owner: string;
  hasUnsaved: boolean;
  entries: string[];
  files: Map<string, Uint8Array<ArrayBuffer>>;
}

/** One page's view of the storage. */
class PageStore implements JournalStore {
  readonly user = undefined;
  /** A frozen page looks closed, and its calls wait. */
  frozen: Promise<void> | undefined;

  constructor(readonly device: Device) {}

  async list(scope: Scope) {
    await this.frozen;
    const rows = [...this.device.rows].filter(([, row]) => row.scope === JSON.stringify(scope));
    return rows.reverse().map(([id, { owner, hasUnsaved }]) => {
      const page = this.device.openOwners.get(owner);
      return { id, owner, hasUnsaved, isOpen: page !== undefined && !page.frozen };
    });
  }

  async claim(scope: Scope, { id, owner }: { id: string; owner: string }) {
    await this.frozen;
    const row = this.device.rows.get(id);
    if (row?.owner !== owner) return undefined;
    this.device.fates.set(owner, "adopted");
    row.owner = crypto.randomUUID();
    return {
      journal: this.#journal(scope, id, row.owner),
      entries: [...row.entries],
      files: new Map(row.files),
    };
  }

  async read(id: string) {
    return this.device.rows.get(id)?.entries ?? [];
  }

  create(scope: Scope): Journal {
    return this.#journal(scope, crypto.randomUUID(), crypto.randomUUID());
  }

  #journal(scope: Scope, id: string, owner: string): Journal {
    const { device } = this;
    let hasGap = false;
    device.openOwners.set(owner, this);
    return {
      append: async (entry, { isSnapshot, hasUnsaved, files: changes }) => {
        if (this.frozen) await this.frozen;
        if (device.isHung) await new Promise(() => {});
        hasGap = device.isFull || (hasGap && !isSnapshot);
        if (device.fates.has(owner)) throw new Error("fenced");
        if (device.isFull) throw new DOMException("no room", "QuotaExceededError");
        if (hasGap) return;
        const entries = [...(isSnapshot ? [] : (device.rows.get(id)?.entries ?? [])), entry];
        const files = new Map(isSnapshot ? [] : device.rows.get(id)?.files);
        for (const [address, bytes] of changes) {
          if (bytes) files.set(address, bytes);
          else files.delete(address);
        }
        device.rows.delete(id);
        device.rows.set(id, { scope: JSON.stringify(scope), owner, hasUnsaved, entries, files });
        await new Promise((resolve) => setImmediate(resolve));
      },
      fate: async () => {
        await this.frozen;
        return device.fates.get(owner) ?? "owned";
      },
      setOpen: (isOpen) => void (isOpen || device.openOwners.delete(owner)),
      remove: async () => {
        await this.frozen;
        if (!device.fates.has(owner)) device.rows.delete(id);
      },
    };
  }
}

export interface DevicePage {
  session: Session;
  /** Stops its storage, and makes it look closed. Returns a function that wakes it. */
  freeze(): () => void;
  /** Ends it with nothing more written or sent. The link stays cut until `relay.flow`. */
  crash(): void;
  /** Waits until all of its unsaved work is in the storage. */
  kept(): Promise<void>;
}

export class Device {
  isFull = false;
  /** Writes neither succeed nor fail. */
  isHung = false;
  readonly rows = new Map<string, Row>();
  readonly fates = new Map<string, Fate>();
  readonly openOwners = new Map<string, PageStore>();

  constructor(
    readonly room: Room,
    readonly relay: Relay,
  ) {}

  static async in(room: Room): Promise<Device> {
    return new Device(room, await room.relay());
  }

  async open(options: ConnectOptions = {}): Promise<DevicePage> {
    const journals = new PageStore(this);
    const persist: PersistentStore = { journals, clear: async () => {} };
    const session = await this.room.join("Ada", { persist, ...options }, this.relay.url);
    const freeze = () => {
      let wake = () => {};
      journals.frozen = new Promise((resolve) => {
        wake = resolve;
      });
      return () => {
        journals.frozen = undefined;
        wake();
      };
    };
    const crash = () => {
      freeze();
      this.relay.cut();
      session.close();
    };
    return { session, freeze, crash, kept: () => until(() => session.canLeave) };
  }

  async goOffline(...pages: DevicePage[]): Promise<void> {
    this.relay.cut();
    await until(() => pages.every(({ session }) => session.status === "offline"));
  }
}
