// Keeps drafts of comments in the browser, each under a key of its own, so that tabs do not collide.

import type { Session } from "tenure-client";
import { SERVER } from "../shell/address.js";
import { isKeepingWork, keptUnder } from "../shell/kept.js";
import { toast } from "../shell/Toasts.js";
import type { Draft } from "./drafts.js";

/** On a shared computer they last only as long as the tab. Undefined where storage is forbidden. */
function area(): Storage | undefined {
  try {
    return isKeepingWork() ? localStorage : sessionStorage;
  } catch {
    return undefined;
  }
}

function prefixFor(user: string): string {
  return `tenure.comment/${encodeURIComponent(user)}/`;
}

function keysFrom(prefix: string): string[] {
  return Object.keys(area() ?? {}).filter((key) => key.startsWith(prefix));
}

function parse(json: string | null | undefined): Draft | undefined {
  try {
    const draft = JSON.parse(json ?? "");
    return [draft.id, draft.text, draft.node].every((it) => typeof it === "string")
      ? draft
      : undefined;
  } catch {
    return undefined;
  }
}

/** The names of the sessions in which this browser keeps a draft of a user's. */
export function sessionsWithDrafts(user: string): string[] {
  return keysFrom(prefixFor(user)).map((key) => decodeURIComponent(key.split("/")[3] ?? ""));
}

export function eraseDrafts(user: string): void {
  for (const key of keysFrom(prefixFor(user))) area()?.removeItem(key);
}

export class DraftStorage {
  readonly #prefix: string;

  /** `onChange` hears of what other tabs write. */
  constructor(session: Session, onChange: (id: string, draft: Draft | undefined) => void) {
    const document = [String(SERVER), session.name].map(encodeURIComponent).join("/");
    this.#prefix = `${prefixFor(keptUnder() ?? session.self.user)}${document}/`;
    addEventListener("storage", ({ key, newValue }) => {
      if (key?.startsWith(this.#prefix)) onChange(key.slice(this.#prefix.length), parse(newValue));
    });
  }

  read(): Draft[] {
    return keysFrom(this.#prefix).flatMap((key) => parse(area()?.getItem(key)) ?? []);
  }

  write(id: string, draft: Draft | undefined): void {
    try {
      if (draft) (area() as Storage).setItem(this.#prefix + id, JSON.stringify(draft));
      else area()?.removeItem(this.#prefix + id);
    } catch {
      toast("This browser cannot keep your comment. Send it before you leave the page.");
    }
  }
}
