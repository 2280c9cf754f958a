// Excalidraw opens a file by replacing its scene, which on a shared board is everybody's work. So the
// files that are dropped, pasted or picked come here instead, and only ever add shapes.

import {
  CaptureUpdateAction,
  loadSceneOrLibraryFromBlob,
  MIME_TYPES,
} from "@excalidraw/excalidraw";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { type ErrorCode, TenureError } from "../common/errors.js";
import { newId } from "../common/ids.js";
import type { Node } from "../common/types.js";
import { isId } from "./schema.js";
import { containerId, type Element, isSameShape } from "./shape.js";

/** The "Open" item of Excalidraw's menu, which would warn that it replaces the board. */
const OPEN_ITEM = '[data-testid="load-button"]';
const FILE_TYPES = ".excalidraw,.excalidrawlib,.json,.png,.svg";

export interface FilesHost {
  nodeOf(id: string): Node | undefined;
  /** Adds elements to the scene, as the user's. */
  add(elements: readonly Element[]): void;
  /** The error's message is a sentence for the user. */
  tell(error: TenureError): void;
}

/** Takes over each way in which Excalidraw opens a file, until the result is called. */
export function takeOverFiles(
  api: ExcalidrawImperativeAPI,
  container: HTMLElement,
  host: FilesHost,
): () => void {
  const listening = new AbortController();
  const options = { capture: true, signal: listening.signal };
  const open = async (files: readonly File[]) => {
    for (const file of files) await openFile(file, api, host, listening.signal);
  };
  const pick = () => {
    const input = Object.assign(document.createElement("input"), { type: "file" });
    input.accept = FILE_TYPES;
    input.addEventListener("change", () => open(Array.from(input.files ?? [])));
    input.click();
  };
  const take = (event: Event, files: readonly File[]) => {
    if (files.length === 0) return;
    event.preventDefault();
    event.stopPropagation();
    void open(files);
  };
  const onDrop = (event: DragEvent) => take(event, Array.from(event.dataTransfer?.files ?? []));
  // Excalidraw itself explains a pasted image, and prefers the table that may come with one.
  const onPaste = (event: ClipboardEvent) => {
    const files = Array.from(event.clipboardData?.files ?? []);
    const isForBoard = container.contains(document.activeElement);
    if (isForBoard && !files.every(isImage)) take(event, files);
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
  return () => listening.abort();
}

function isImage(file: File): boolean {
  return file.type.startsWith("image/");
}

async function openFile(
  file: File,
  api: ExcalidrawImperativeAPI,
  host: FilesHost,
  signal: AbortSignal,
): Promise<void> {
  const tell = (code: ErrorCode, message: string) => host.tell(new TenureError(code, message));
  const leaveOut = (why: string, code: ErrorCode = "bad_request") =>
    tell(code, `“${file.name}” was left out: ${why}.`);
  // An image that Excalidraw exported may have its drawing in it.
  const loaded = await loadSceneOrLibraryFromBlob(file, null, null).catch(() => undefined);
  if (signal.aborted) return;
  if (!loaded) {
    leaveOut(isImage(file) ? "images are turned off on this board" : "it is not a drawing");
  } else if (loaded.type === MIME_TYPES.excalidrawlib) {
    await api
      .updateLibrary({ libraryItems: file, merge: true, openLibraryMenu: true })
      .catch(() => leaveOut("its library cannot be read"));
  } else if (api.getAppState().viewModeEnabled) leaveOut("the board is read-only", "forbidden");
  else {
    const { added, presentCount } = sortOut(loaded.data.elements, host);
    host.add(added);
    if (presentCount > 0) {
      const shapes = presentCount === 1 ? "One shape" : `${presentCount} shapes`;
      const were = presentCount === 1 ? "was" : "were";
      tell("exists", `${shapes} of “${file.name}” ${were} on the board already, and not changed.`);
    } else if (added.length === 0) leaveOut("it has no shapes");
  }
}

/**
 * Leaves out the shapes that the board has, with their labels, since others may have changed them.
 * Another shape with the id of some node gets a new id. All come unlocked: an export marks as locked
 * whatever others held at the time.
 */
function sortOut(
  elements: readonly Element[],
  host: FilesHost,
): { added: Element[]; presentCount: number } {
  const isPresent = (element: Element) =>
    isSameShape(host.nodeOf(element.id)?.props ?? {}, element);
  const present = new Set(
    elements.filter((it) => !containerId(it) && isPresent(it)).map((it) => it.id),
  );
  const fresh = elements.filter((it) => !present.has(containerId(it) ?? it.id));
  const needsNewId = ({ id }: Element) => host.nodeOf(id) || !isId(id) || !/^[\w-]{1,64}$/.test(id);
  const newIds = new Map(fresh.filter(needsNewId).map(({ id }) => [id, newId()]));
  const idOf = (id: string | null) => id && (newIds.get(id) ?? id);
  const rebind = (binding: { elementId: string } | null) =>
    binding && { ...binding, elementId: idOf(binding.elementId) };
  const added = fresh.map((element) => ({
    ...element,
    ...{ id: idOf(element.id), frameId: idOf(element.frameId), index: null, locked: false },
    ...(element.type === "text" && { containerId: idOf(element.containerId) }),
    ...(element.type === "arrow" && {
      startBinding: rebind(element.startBinding),
      endBinding: rebind(element.endBinding),
    }),
  }));
  return { added: added as Element[], presentCount: present.size };
}
