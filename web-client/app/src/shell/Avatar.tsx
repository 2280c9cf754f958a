import type { ReactNode } from "react";
import { personColor } from "./person.js";

/** A person's initial on their colour. `label` is what a tooltip and a screen reader say. */
export function Avatar(props: { user: string; name: string; label?: string }): ReactNode {
  const { user, name, label = name } = props;
  return (
    <span
      className="avatar"
      role="img"
      aria-label={label}
      title={label}
      style={{ background: personColor(user) }}
    >
      {[...name.trim()][0]?.toUpperCase() ?? "?"}
    </span>
  );
}
