import { type RefObject, useLayoutEffect } from "react";

/** Where the panel has the whole width, as in history.css. */
const NARROW = matchMedia("(width < 900px)");

export function isNarrow(): boolean {
  return NARROW.matches;
}

/** Keeps the focus and the keys out of the page while the panel hides it. */
export function useCovering(frame: RefObject<HTMLElement | null>, hasDetail: boolean): void {
  useLayoutEffect(() => {
    // On the first render, the frame's own ref is not set yet.
    const panel = frame.current ?? document.querySelector(".history");
    const page = [...(panel?.parentElement?.children ?? [])].filter((it) => it !== panel);
    const setInert = (isInert: boolean) => {
      for (const element of page) element.toggleAttribute("inert", isInert);
    };
    const update = () => setInert(hasDetail || isNarrow());
    update();
    NARROW.addEventListener("change", update);
    return () => {
      NARROW.removeEventListener("change", update);
      setInert(false);
    };
  }, [frame, hasDetail]);
}
