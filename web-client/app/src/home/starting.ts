// Starts a session, from nothing or from a file.

import { paragraph, windowOps } from "../editor/sample.js";
import type { Access } from "../shell/access.js";
import { justStarted } from "../shell/storage.js";
import { absentImages } from "./absent-images.js";
import { BOARD_WINDOW, importOps } from "./importing.js";
import { nameFromFile, underFreeName } from "./names.js";
import { type Kind, readSource } from "./sources.js";

export interface Started {
  session: string;
  kind: Kind;
  /** Each names something of the file that the session lacks. */
  leftOut: string[];
}

export function startEmpty(kind: Kind, wish: string, access: Access): Promise<Started> {
  return underFreeName(wish, access, async (session) => {
    const ops = kind === "editor" ? windowOps("main", session, paragraph("")) : [BOARD_WINDOW];
    await importOps(session, ops);
    if (kind === "editor") justStarted.set(session);
    return { session, kind, leftOut: [] };
  });
}

export async function startFromFile(file: File, access: Access, rtf?: File): Promise<Started> {
  const { kind, fill } = await readSource(file, rtf);
  return underFreeName(nameFromFile(file.name), access, async (session) => {
    const leftOut = await fill(session);
    // The session has been started, even if it cannot be read back just now.
    const absent = kind === "editor" ? await absentImages(session).catch(() => []) : [];
    return { session, kind, leftOut: [...leftOut, ...absent] };
  });
}
