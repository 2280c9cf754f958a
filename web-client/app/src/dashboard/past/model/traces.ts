// Traces the server's records through their sessions' pasts. A record says only how a conflict
// began. The past gives the same conflict that the session's page shows.

import { RecentMap } from "../../model/bounded.js";
import { lockKey } from "../../model/messages.js";
import type { SessionState } from "../../model/session.js";
import { ASK_AGAIN_MS, type Conflict, extentOf, isUnexplained, type Wait } from "./conflict.js";
import { SessionRecord } from "./record.js";
import type { Source } from "./stored.js";
import { idOf, type Told } from "./told.js";

export interface Trace {
  /** Absent if the past does not have the conflict, or is too long to read. */
  conflict?: Conflict;
  /** The waits that this person's lock prolonged meanwhile, whose records may not name that person. */
  prolonged: Wait[];
  /** The last time of which the past told. */
  present: number;
  /** Whether nothing more can be learnt. */
  isFinal: boolean;
  /** The record as it was when it was traced. */
  of: Pick<Told, "type" | "last">;
}

const MOST_PAGES = 5;
const MOST_PROLONGED = 10;

export class Traces {
  readonly #source: Source;
  readonly #user: string | undefined;
  readonly #traces: RecentMap<Trace>;

  constructor(source: Source, user: string | undefined, most: number) {
    this.#source = source;
    this.#user = user;
    this.#traces = new RecentMap(most);
  }

  /** A refusal's trace may lack its latest tries. */
  get(told: Told): Trace | undefined {
    const trace = this.#traces.get(idOf(told));
    return trace?.of.type === told.type ? trace : undefined;
  }

  /** Traces some records of one session. One reading serves all the records that it reaches. */
  async trace(records: Told[], live: SessionState | undefined, signal: AbortSignal): Promise<void> {
    let pending = records.toSorted((a, b) => a.time - b.time);
    for (let [first] = pending; first; [first] = pending) {
      const { record, isWhole } = await this.#read(first, signal);
      if (isWhole && live) record?.placeNodes(live.nodes);
      pending = pending.filter((told) => {
        const conflict = record && find(record, told);
        const isFinal = !!record && !!conflict && isOver(conflict, record);
        const isKnown = isWhole || isFinal;
        if (!isKnown && told !== first) return true;
        this.#traces.set(idOf(told), {
          conflict: isKnown ? conflict : undefined,
          prolonged: record && conflict ? this.#prolonged(record, conflict) : [],
          present: record?.time ?? 0,
          isFinal: isFinal || !isKnown || !record,
          of: { type: told.type, last: told.last },
        });
        return false;
      });
    }
  }

  /** Begins early enough to meet a wait that this one continues. */
  async #read(told: Told, signal: AbortSignal) {
    let [record, after]: [SessionRecord | undefined, string | undefined] = [undefined, undefined];
    const since = told.time - ASK_AGAIN_MS - 1;
    for (let pages = 0; pages < MOST_PAGES; pages++) {
      const page = await this.#source.activity(told.session, { since, after }, signal);
      if (!page) return { record: undefined, isWhole: true };
      for (const message of page.messages) {
        if (message.type === "session") record = new SessionRecord(message);
        else record?.apply(message);
      }
      if (page.next === null) return { record, isWhole: true };
      const conflict = record && find(record, told);
      if (record && conflict && isOver(conflict, record)) break;
      after = page.next;
    }
    return { record, isWhole: false };
  }

  #prolonged(record: SessionRecord, conflict: Conflict): Wait[] {
    if (this.#user === undefined) return [];
    const { to } = extentOf(conflict, record.time);
    const waits = record.conflicts.latest.items.filter(
      (it): it is Wait =>
        it.kind === "wait" &&
        it.from <= to &&
        (it.to ?? 0) >= conflict.from &&
        it.blockers.some(({ user }) => user === this.#user),
    );
    return waits.slice(0, MOST_PROLONGED);
  }
}

/** What follows a conflict's end closely may still belong to the conflict. */
function isOver(conflict: Conflict, { time }: SessionRecord): boolean {
  const { state, to } = extentOf(conflict, time);
  return state !== "open" && time > to + ASK_AGAIN_MS;
}

function find({ conflicts }: SessionRecord, told: Told): Conflict | undefined {
  if (told.type === "refused") return conflicts.ofRefusal(told);
  if (told.type === "waiting" || told.type === "waited") {
    const wait = conflicts.ofRequest(lockKey(told));
    if (wait && told.type === "waited" && isUnexplained(wait)) {
      conflicts.explainWait(lockKey(told), told);
    }
    return wait;
  }
  return conflicts.latest.items.find(
    (it) => it.kind === told.type && it.who.user === told.user && it.from === told.time,
  );
}
