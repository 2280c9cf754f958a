// What this tab's token says of itself. That only shapes the page: the server decides.

import type { PageName } from "./address.js";
import { token } from "./token.js";

export interface Access {
  /** A commenter is one too: neither may edit. */
  isViewer: boolean;
  /** On a server that asks for no token, everyone is. */
  isAdmin: boolean;
  /** The names that it allows, in which `*` stands for any text. */
  patterns: string[];
}

export function readAccess(): Access {
  const { role, sessions } = claimsOf(token.get());
  const patterns = Array.isArray(sessions) ? sessions.map(String) : ["*"];
  const isViewer = role === "viewer" || role === "commenter";
  return { isViewer, isAdmin: role === "admin" || !token.get(), patterns };
}

function claimsOf(jwt = ""): { role?: unknown; sessions?: unknown } {
  try {
    const base64 = jwt.split(".")[1]?.replaceAll("-", "+").replaceAll("_", "/") ?? "";
    const bytes = Uint8Array.from(atob(base64), (char) => char.charCodeAt(0));
    return JSON.parse(new TextDecoder().decode(bytes)) ?? {};
  } catch {
    return {};
  }
}

/** Whether this is the server's reason for refusing a user whom an admin has revoked. */
export function isRevocation(reason: string): boolean {
  return reason.includes("an admin has revoked");
}

export function allows({ patterns }: Access, name: string): boolean {
  const literal = (text: string) => text.replace(/[\\^$.+?()[\]{}|]/g, "\\$&");
  return patterns.some((it) =>
    new RegExp(`^${it.split("*").map(literal).join(".*")}$`, "s").test(name),
  );
}

/** The session that a page opens when its address names none. */
export const SAMPLES = { editor: "sample", whiteboard: "whiteboard" };

/** Whether a link to this page is worth offering. */
export function mayOpen(access: Access, page: PageName, session?: string): boolean {
  if (page === "dashboard") return access.isAdmin;
  return page === "home" || allows(access, session ?? SAMPLES[page]);
}
