import { useEffect, useEffectEvent } from "react";
import { setPanelOpen } from "./panel-state.js";
import { cardElement } from "./parts.js";

/** Ctrl+Alt+M starts a comment, as in other editors. Alt+F9 goes to the picked card, or to the list. */
export function useCommentKeys(active: string | undefined, startComment: () => void): void {
  const handle = useEffectEvent((event: KeyboardEvent) => {
    const { key, code, altKey, ctrlKey, metaKey } = event;
    // AltGr+M types a letter in some layouts. With ⌘, `key` is that letter too.
    const isM = key.toLowerCase() === "m" || (code === "KeyM" && (metaKey || key !== "µ"));
    const isComment = isM && (ctrlKey || metaKey) && !event.getModifierState("AltGraph");
    if (!altKey || !(isComment || key === "F9") || document.querySelector("dialog[open]")) return;
    event.preventDefault();
    event.stopPropagation();
    if (isComment) return startComment();
    const card =
      cardElement(active ?? "") ?? document.querySelector<HTMLElement>(".comments-panel h2");
    if (card) card.focus();
    else setPanelOpen(true);
  });
  useEffect(() => {
    const listener = (event: KeyboardEvent) => handle(event);
    document.addEventListener("keydown", listener, true);
    return () => document.removeEventListener("keydown", listener, true);
  }, []);
}
