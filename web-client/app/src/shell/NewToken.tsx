// Two ways to give an open page a new token, with nothing lost: a dialog, and `#token=`.

import { type ReactNode, useEffect, useState } from "react";
import type { Session } from "tenure-client";
import { useSession } from "tenure-client/react";
import { Dialog } from "./Dialog.js";
import { toast } from "./Toasts.js";
import { takeTokenFromAddress, token } from "./token.js";

/** Resolves to why the token was refused, if it was. */
async function present(session: Session, given: string): Promise<string | undefined> {
  try {
    if (session.status !== "closed") await session.setToken(given);
    token.set(given);
  } catch (error) {
    return `That token was refused: ${(error as Error).message}.`;
  }
}

/** Presents the same token again, which works once a revocation has been lifted. */
export async function retryToken(session: Session): Promise<void> {
  const refusal = await present(session, token.get() ?? "");
  if (refusal) toast(refusal);
}

export function NewToken({ onClose }: { onClose(): void }): ReactNode {
  const session = useSession();
  const [refusal, setRefusal] = useState<string>();
  const submit = async (fields: FormData) => {
    const reason = await present(session, String(fields.get("token")).trim());
    if (reason) setRefusal(reason);
    else onClose();
  };
  return (
    <Dialog title="A new token" action="Continue" onSubmit={submit} onClose={onClose}>
      <label className="field">
        Ask whoever runs this server for one. You go on where you are.
        <input name="token" type="password" aria-label="Token" autoComplete="off" required />
      </label>
      {refusal && <p className="error">{refusal}</p>}
    </Dialog>
  );
}

export function useTokenInAddress(): void {
  const session = useSession();
  useEffect(() => {
    const onHashChange = async () => {
      const given = takeTokenFromAddress();
      if (given) toast((await present(session, given)) ?? "The new token is in use.");
    };
    addEventListener("hashchange", onHashChange);
    return () => removeEventListener("hashchange", onHashChange);
  }, [session]);
}
