import { type ReactNode, useEffect, useState } from "react";
import type { Session } from "tenure-client";
import { indexedDbStore } from "tenure-client/persist";
import { eraseDrafts, sessionsWithDrafts } from "../comments/draft-storage.js";
import { Dialog } from "./Dialog.js";
import { sessionsWithUnsavedWork } from "./kept.js";
import { toast } from "./Toasts.js";
import { token } from "./token.js";

const READING_MS = 6000;

async function sessionsWithWork(user: string): Promise<string[]> {
  return [...new Set([...(await sessionsWithUnsavedWork(user)), ...sessionsWithDrafts(user)])];
}

interface SignOutProps {
  user: string;
  /** The session that this page has open, if it has one. */
  session?: Session;
  onClose(): void;
}

/**
 * Signing out forgets this tab's token, and erases the browser's copies of the user's documents.
 * Unsaved work is named first. A page with no session cannot show that work, so keeps it unless told.
 */
export function SignOutDialog({ user, session, onClose }: SignOutProps): ReactNode {
  const [unsaved, setUnsaved] = useState<string[]>([]);
  useEffect(() => {
    sessionsWithWork(user).then(setUnsaved);
  }, [user]);
  const signOut = async (fields: FormData) => {
    session?.close();
    for (const { id } of session?.handedBack ?? []) session?.dismiss(id);
    token.set(undefined);
    // Another tab may have left work since the dialog opened.
    const mayErase = session || fields.has("erase") || (await sessionsWithWork(user)).length === 0;
    try {
      if (mayErase) eraseDrafts(user);
      if (mayErase) await indexedDbStore().clear(user);
      location.reload();
    } catch {
      onClose();
      toast("You are signed out, but the copies could not be erased. Clear this site’s data.");
      if (!session) setTimeout(() => location.reload(), READING_MS);
    }
  };
  const elsewhere = unsaved.filter((name) => name !== session?.name);
  const isKeeping = !session && elsewhere.length > 0;
  return (
    <Dialog title="Sign out?" action="Sign out" danger onSubmit={signOut} onClose={onClose}>
      <p>
        This tab forgets your token.{" "}
        {isKeeping
          ? "This browser keeps its copies of your documents until you sign in again."
          : `This browser erases its copies of your documents${session ? ", with whatever you have not saved in them" : ""}.`}{" "}
        Close your other tabs too: each has its own token.
      </p>
      {session &&
        (session.saveState !== "saved" ||
          session.handedBack.length > 0 ||
          sessionsWithDrafts(user).includes(session.name)) && (
          <p className="error">This one has unsaved work.</p>
        )}
      {elsewhere.length > 0 && (
        <p className="error">You have unsaved work in {elsewhere.join(", ")}.</p>
      )}
      {isKeeping && (
        <label className="row">
          <input type="checkbox" name="erase" /> Erase the copies now, and lose that work
        </label>
      )}
    </Dialog>
  );
}
