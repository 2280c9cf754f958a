import type { Editor } from "@tiptap/react";
import { LoaderCircle, Lock, LockOpen } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";
import { useSession } from "tenure-client/react";
import { Dialog } from "../shell/Dialog.js";
import { reasonFor } from "../shell/reasons.js";
import { toast } from "../shell/Toasts.js";
import { LockTag } from "./LockTag.js";
import { useLocks } from "./Prose.js";

/** Locks a whole window until the user unlocks it, and shows who holds that lock. */
export function WindowLock({ editor, id }: { editor: Editor; id: string }): ReactNode {
  const session = useSession();
  const lock = useLocks(editor).find(({ blocks }) => blocks[0] === id);
  const [asking, setAsking] = useState(false);
  const [wanted, setWanted] = useState<{ note?: string }>();

  useEffect(() => {
    if (!wanted) return;
    const controller = new AbortController();
    const { signal } = controller;
    const hold = async () => {
      const held = await session.lock(id, { ...wanted, wait: true, signal });
      held.signal.addEventListener("abort", () => setWanted(undefined));
      signal.addEventListener("abort", () => held.release());
      if (signal.aborted) held.release();
    };
    hold().catch((error) => {
      if (signal.aborted) return;
      toast(reasonFor(session, error));
      setWanted(undefined);
    });
    return () => controller.abort();
  }, [session, id, wanted]);

  const release = () => setWanted(undefined);
  const submit = (fields: FormData) => {
    setAsking(false);
    setWanted({ note: String(fields.get("note")).trim() || undefined });
  };
  const [Icon, label] = !wanted
    ? [Lock, "Lock"]
    : lock?.own
      ? [LockOpen, "Unlock"]
      : [LoaderCircle, "Stop waiting"];

  return (
    <>
      {lock && <LockTag editor={editor} lock={lock} release={release} />}
      {session.self.role !== "viewer" && (wanted || !lock || lock.own) && (
        <button
          type="button"
          className="button quiet"
          onClick={wanted ? release : () => setAsking(true)}
        >
          <Icon className={Icon === LoaderCircle ? "spin" : undefined} /> {label}
        </button>
      )}
      {asking && (
        <Dialog
          title="Lock this window"
          action="Lock"
          onSubmit={submit}
          onClose={() => setAsking(false)}
        >
          <p className="muted">
            Nobody else can edit it until you unlock it or leave. If someone is writing in it now,
            you wait for them.
          </p>
          <label className="field">
            A note for the others
            <input name="note" maxLength={80} placeholder="Legal review, back at 3" />
          </label>
        </Dialog>
      )}
    </>
  );
}
