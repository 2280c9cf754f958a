// In a table or a list, Tab does not leave the text. Alt+F10 does, as in other editors.

import type { Editor } from "@tiptap/react";
import { type RefObject, useEffect } from "react";

const STEPS: Partial<Record<string, number>> = {
  ArrowLeft: -1,
  ArrowUp: -1,
  ArrowRight: 1,
  ArrowDown: 1,
};

function controlsIn(parent: Element): HTMLElement[] {
  const controls = parent.querySelectorAll<HTMLElement>(":is(button, select):enabled");
  return [...controls].filter((it) => it.checkVisibility());
}

/** Alt+F10 goes to the toolbar, the arrows move in it and in its menus, and Escape goes back. */
export function useToolbarKeys(
  toolbar: RefObject<HTMLElement | null>,
  editor: Editor | null,
): void {
  useEffect(() => {
    const handle = (event: KeyboardEvent) => {
      const { key, altKey, target } = event;
      const bar = toolbar.current;
      if (!bar || !(target instanceof HTMLElement) || target.closest("dialog")) return;
      const step = STEPS[key];
      const menu = bar.querySelector<HTMLElement>(":popover-open");
      if (key === "F10" && altKey) controlsIn(bar)[0]?.focus();
      // The editor keeps the browser from doing this.
      else if (key === "Escape" && menu) menu.hidePopover();
      else if (!bar.contains(target)) return;
      else if (key === "Escape") editor?.view.focus();
      // Up and down choose in a select.
      else if (step && !(target.matches("select") && /Up|Down/.test(key))) {
        const controls = controlsIn(menu ?? bar);
        controls.at((controls.indexOf(target) + step) % controls.length)?.focus();
      } else return;
      event.preventDefault();
    };
    // A menu that the pointer opened has left the focus in the text.
    const enterMenu = (event: KeyboardEvent) => {
      const { key, target } = event;
      const menu = toolbar.current?.querySelector<HTMLElement>(":popover-open");
      if (!menu || toolbar.current?.contains(target as Node) || key === "Escape") return;
      if (!["Enter", "ArrowDown", "ArrowUp"].includes(key)) return menu.hidePopover();
      controlsIn(menu)
        .at(key === "ArrowUp" ? -1 : 0)
        ?.focus();
      event.preventDefault();
      event.stopPropagation();
    };
    const listening = new AbortController();
    const { signal } = listening;
    document.addEventListener("keydown", enterMenu, { capture: true, signal });
    document.addEventListener("keydown", handle, { signal });
    return () => listening.abort();
  }, [toolbar, editor]);
}
