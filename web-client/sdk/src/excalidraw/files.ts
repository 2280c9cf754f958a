// Excalidraw opens a file by replacing its scene, which on a shared board is everybody's work. So the
// files that are dropped, pasted or picked come here instead, and only ever add shapes.

import { CaptureUpdateAction, viewportCoordsToSceneCoords } from "@excalidraw/excalidraw";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { pictureType } from "./drawing.js";
import type { Opener, Point } from "./opener.js";

/** The "Open" item of Excalidraw's menu, which would warn that it replaces the board. */
const OPEN_ITEM = '[data-testid="load-button"]';
const FILE_TYPES = ".excalidraw,.excalidrawlib,.json,image/*";

/** Takes over each way in which Excalidraw opens a file, until the signal aborts. */
export function takeOverFiles(
  api: ExcalidrawImperativeAPI,
  container: HTMLElement,
  opener: Opener,
  signal: AbortSignal,
): void {
  const options = { capture: true, signal };
  const pick = () => {
    const input = Object.assign(document.createElement("input"), { type: "file" });
    input.accept = FILE_TYPES;
    input.addEventListener("change", () => opener.open(Array.from(input.files ?? [])));
    input.click();
  };
  const take = (event: Event, files: readonly File[], at?: Point) => {
    if (files.length === 0) return;
    event.preventDefault();
    event.stopPropagation();
    void opener.open(files, at);
  };
  const onDrop = (event: DragEvent) => {
    const at = viewportCoordsToSceneCoords(event, api.getAppState());
    take(event, Array.from(event.dataTransfer?.files ?? []), at);
  };
  const onPaste = (event: ClipboardEvent) => {
    const files = Array.from(event.clipboardData?.files ?? []);
    if (!container.contains(document.activeElement)) return;
    // Excalidraw itself adds a single picture, and prefers the table that may come with one.
    if (files.length > 1 || !files.every(pictureType)) take(event, files);
    else if (files.length === 0) pasteWithoutFetching(event, opener);
  };
  const onClick = (event: MouseEvent) => {
    if (!(event.target instanceof globalThis.Element && event.target.closest(OPEN_ITEM))) return;
    event.stopPropagation();
    api.updateScene({ appState: { openMenu: null } });
    pick();
  };
  container.addEventListener("drop", onDrop, options);
  container.addEventListener("click", onClick, options);
  document.addEventListener("paste", onPaste, options);
  api.registerAction({
    name: "loadScene",
    label: "buttons.load",
    trackEvent: false,
    keyTest: (event) => (event.ctrlKey || event.metaKey) && event.key === "o",
    perform: () => {
      pick();
      return { captureUpdate: CaptureUpdateAction.EVENTUALLY };
    },
  });
}

/** Excalidraw would fetch the images of pasted HTML from their sites, and drop the text if it did. */
function pasteWithoutFetching(event: ClipboardEvent, opener: Opener): void {
  const html = event.clipboardData?.getData("text/html");
  if (!html || document.activeElement?.matches("input, textarea")) return;
  const { body } = new DOMParser().parseFromString(html, "text/html");
  const addresses = Array.from(body.querySelectorAll("img[src^=http]"), (it) =>
    it.getAttribute("src"),
  );
  if (addresses.length === 0) return;
  event.preventDefault();
  event.stopImmediatePropagation();
  const text = event.clipboardData?.getData("text/plain") || body.textContent;
  const plain = new ClipboardEvent("paste", { clipboardData: new DataTransfer(), bubbles: true });
  plain.clipboardData?.setData("text/plain", text ?? "");
  document.dispatchEvent(plain);
  const describe = (address: string | null) =>
    `the image ${address?.slice(0, 80)} (on another site)`;
  opener.tellLeftOut("the paste", addresses.map(describe));
}
