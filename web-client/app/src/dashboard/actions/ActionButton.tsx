import type { ComponentProps, ReactNode } from "react";
import { useDashboard } from "../context.js";
import type { Action } from "./action.js";

interface Props extends ComponentProps<"button"> {
  /** The session that it acts on, if there is only one. */
  session?: string;
  action(): Action;
}

/** Opens an action's confirmation. It is off while what the page shows may be out of date. */
export function ActionButton({ session, action, ...rest }: Props): ReactNode {
  const { overview, confirm } = useDashboard();
  return (
    <button
      type="button"
      className="button small"
      {...rest}
      disabled={overview.isStale(session)}
      onClick={() => confirm(action())}
    />
  );
}
