import { TenureError } from "../common/errors.js";
import { ROOT } from "../document/tree.js";
import type { TenureOptions } from "./options.js";

const WINDOWS_NAMED = 5;

/** Why a view is blank and can store nothing, if its `root` does not exist. */
export function missingRootError({
  session,
  root,
}: Pick<TenureOptions, "session" | "root">): TenureError | undefined {
  if (session.node(root)) return undefined;
  const windows = session.children(ROOT).filter(({ kind }) => kind === "window");
  const names = windows.slice(0, WINDOWS_NAMED).map(({ id }) => `"${id}"`);
  const found = names.length > 0 ? `its windows include ${names.join(", ")}` : "it has no window";
  return new TenureError("missing", `the session lacks the editor's root "${root}": ${found}`);
}
