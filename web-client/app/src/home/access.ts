// What this tab's token says of itself. That only shapes the page: the server decides.

import { token } from "../shell/token.js";

export interface Access {
  isViewer: boolean;
  /** The names that it allows, in which `*` stands for any text. */
  patterns: string[];
}

export function readAccess(): Access {
  const { role, sessions } = claimsOf(token.get());
  const patterns = Array.isArray(sessions) ? sessions.map(String) : ["*"];
  return { isViewer: role === "viewer", patterns };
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

export function allows({ patterns }: Access, name: string): boolean {
  const literal = (text: string) => text.replace(/[\\^$.+?()[\]{}|]/g, "\\$&");
  return patterns.some((it) =>
    new RegExp(`^${it.split("*").map(literal).join(".*")}$`, "s").test(name),
  );
}
