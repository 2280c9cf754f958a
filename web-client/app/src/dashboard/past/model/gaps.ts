import type { SessionRecord } from "./record.js";
import type { Status } from "./session-past.js";
import { moment } from "./time.js";

/** Why a list of the conflicts from `from` on may lack some, in sentences. */
export function gapsOf(record: SessionRecord | undefined, status: Status, from: number): string[] {
  const gaps: string[] = [];
  if (status.state === "failed") {
    const shown = record ? ` Only what has happened since ${moment(record.from)} is shown.` : "";
    gaps.push(`The past could not be loaded: ${status.reason}.${shown}`);
  }
  if ("completeSince" in status && status.completeSince > from) {
    gaps.push(`The server no longer has all that happened before ${moment(status.completeSince)}.`);
  }
  const dropped = record?.conflicts.latest.dropped;
  if (dropped) {
    gaps.push(
      `There are too many conflicts for this page, which has dropped those before ${moment(dropped.from)}.`,
    );
  }
  return gaps;
}
