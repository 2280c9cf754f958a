/** Orders `p2` before `p10`. */
export const byName = new Intl.Collator("en", { numeric: true }).compare;

const numbers = new Intl.NumberFormat("en");

export const clock = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });

export function count(amount: number, noun?: string): string {
  const number = numbers.format(amount);
  return noun ? `${number} ${noun}${amount === 1 ? "" : "s"}` : number;
}

export function duration(ms: number): string {
  const seconds = Math.floor(ms / 1000);
  if (seconds < 1) return "under 1 s";
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return `${Math.floor(seconds / 3600)} h`;
}

/** The first few, and how many more. */
export function listed(items: readonly string[], most = 2): string {
  const shown = items.slice(0, most).join(", ");
  return items.length > most ? `${shown} and ${count(items.length - most)} more` : shown;
}

export function ownerName(who: { name: string; owner?: string; txn?: number | null }): string {
  const { name, owner, txn } = who;
  if (txn) return `${name} #${txn}`;
  return owner === undefined ? name : `${name} (${owner})`;
}
