import { Check, Ellipsis } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";
import { useSession } from "tenure-client/react";

/** Keeps the label from flickering with each keystroke. */
const STEADY_MS = 400;

export function SaveState(): ReactNode {
  const session = useSession();
  const [saving, setSaving] = useState(false);
  useEffect(() => {
    let watching = false;
    return session.on("change", async () => {
      if (watching || session.unsaved === 0) return;
      watching = true;
      setSaving(true);
      while (session.unsaved > 0) {
        await session.settled();
        await new Promise((resolve) => setTimeout(resolve, STEADY_MS));
      }
      watching = false;
      setSaving(false);
    });
  }, [session]);
  return (
    <span className="save-state row muted">
      {saving ? <Ellipsis /> : <Check />}
      {saving ? "Saving" : "Saved"}
    </span>
  );
}
