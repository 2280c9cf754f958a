import { LoaderCircle } from "lucide-react";
import type { ReactNode } from "react";

interface NoticeProps {
  title: string;
  /** Shows that something is under way. */
  busy?: boolean;
  icon?: ReactNode;
  children?: ReactNode;
}

/** Fills the place of content that is loading, empty or refused, and says which. */
export function Notice({ title, busy, icon, children }: NoticeProps): ReactNode {
  return (
    <div className="notice" role="status">
      {busy ? <LoaderCircle className="spin" /> : icon}
      <h2>{title}</h2>
      {children}
    </div>
  );
}
