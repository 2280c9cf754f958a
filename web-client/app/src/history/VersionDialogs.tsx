import { type ReactNode, useState } from "react";
import type { TenureError } from "tenure-client";
import { useSession } from "tenure-client/react";
import { Dialog } from "../shell/Dialog.js";
import { toast } from "../shell/Toasts.js";
import { describeEntry, type Entry } from "./entries.js";
import { whyUnreadable } from "./wording.js";

interface VersionDialogProps {
  /** The list of versions has changed. */
  onDone(): void;
  onClose(): void;
}

/** Runs a dialog's request, one at a time, and keeps the reason for a refusal. */
function useRequest(explain: (error: TenureError) => string | false) {
  const session = useSession();
  const [state, setState] = useState<{ isBusy?: boolean; failure?: string }>({});
  const run = async (request: () => Promise<void>) => {
    setState({ isBusy: true });
    try {
      await request();
    } catch (cause) {
      const error = cause as TenureError;
      setState({ failure: explain(error) || whyUnreadable(session, error) });
    }
  };
  const failure = state.failure && (
    <p className="error" role="alert">
      {state.failure}
    </p>
  );
  return { isBusy: state.isBusy, failure, run };
}

/** Names the state after `entry`, or without one the present. */
export function NameVersion(props: VersionDialogProps & { entry?: Entry }): ReactNode {
  const { entry, onDone, onClose } = props;
  const session = useSession();
  const [typed, setTyped] = useState("");
  const name = typed.trim();
  const { isBusy, failure, run } = useRequest(
    ({ code }) =>
      code === "exists" && `There is already a version named “${name}”. Choose another name.`,
  );
  const save = async () => {
    await session.history.nameVersion(name, entry?.seq);
    toast(`The version “${name}” is saved.`);
    onDone();
  };
  return (
    <Dialog
      title="Name this version"
      action="Save"
      disabled={isBusy || name === ""}
      onSubmit={() => run(save)}
      onClose={onClose}
    >
      <p className="muted">
        A version keeps the document and the whiteboard as they{" "}
        {entry ? `were after ${describeEntry(entry)}` : "are now"}. Everyone here can see it.
      </p>
      <label className="field">
        Name
        <input
          value={typed}
          placeholder="Sent to the client"
          onChange={({ target }) => setTyped(target.value)}
        />
      </label>
      {failure}
    </Dialog>
  );
}

export function DeleteVersion(props: VersionDialogProps & { name: string }): ReactNode {
  const { name, onDone, onClose } = props;
  const session = useSession();
  const { isBusy, failure, run } = useRequest(() => false);
  const remove = async () => {
    await session.history.deleteVersion(name).catch((error: TenureError) => {
      if (error.code !== "missing") throw error;
    });
    toast(`The version “${name}” is deleted.`);
    onDone();
  };
  return (
    <Dialog
      title={`Delete the version “${name}”?`}
      action="Delete"
      danger
      disabled={isBusy}
      onSubmit={() => run(remove)}
      onClose={onClose}
    >
      <p>
        It goes for everyone, and the document does not change. If the history around it is no
        longer kept, that state cannot be had back.
      </p>
      {failure}
    </Dialog>
  );
}
