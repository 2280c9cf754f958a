// Keeps the pictures of one Excalidraw's images and the session's files alike.

import { mutateElement } from "@excalidraw/excalidraw";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { check, TenureError } from "../common/errors.js";
import { hashOf } from "../files/addresses.js";
import type { Session } from "../session/session.js";
import type { Drawing } from "./drawing.js";
import { nameOf } from "./mend.js";
import { measure, pictureIn, toFileData } from "./pictures.js";
import { addressOf, type Element, isHash, NO_PICTURE, pictureId } from "./shape.js";

/** The pause before asking again for a picture that the server could not give. */
const RETRY_MS = 3000;

export interface ImagesListener {
  /** An image that was waiting can now be sent. */
  ready(): void;
  failed(error: TenureError): void;
}

/** Excalidraw knows each picture by its hash in the session, which is what a shape's address has. */
export class Images {
  readonly #session: Session;
  readonly #api: ExcalidrawImperativeAPI;
  readonly #listener: ImagesListener;
  readonly #signal: AbortSignal;
  /** The file ids that an edit may name. */
  readonly #stored = new Set<string>();
  /** The file ids that are being fetched or added, or that the session turned out not to have. */
  readonly #attended = new Set<string>();

  constructor(
    session: Session,
    api: ExcalidrawImperativeAPI,
    listener: ImagesListener,
    signal: AbortSignal,
  ) {
    this.#session = session;
    this.#api = api;
    this.#listener = listener;
    this.#signal = signal;
  }

  /** Whether a new image must stay out of edits, since the session lacks its picture as yet. */
  isWaiting(element: Element): boolean {
    if (element.type !== "image") return false;
    return element.fileId ? !this.#stored.has(element.fileId) : element.status === "pending";
  }

  /** Gives the picture to the session and to Excalidraw, and resolves to its file id. */
  async add(picture: Blob): Promise<string> {
    const [session, task] = [this.#session, {}];
    session.setUnsentInput(task, true);
    try {
      const id = hashOf(await session.addFile(picture)) as string;
      const data = await toFileData(id, await session.file(addressOf(id)));
      this.#stored.add(id);
      if (!this.#signal.aborted) this.#api.addFiles([data]);
      return id;
    } finally {
      session.setUnsentInput(task, false);
    }
  }

  /** For Excalidraw's own ways to add an image. Since it then has the picture, it keeps it whole. */
  async idForFile(file: File): Promise<string> {
    check(await measure(file), `“${file.name}” is not a picture that this browser can show.`);
    return this.add(file).catch((error: Error) => {
      throw new Error(`“${file.name}” was left out: ${error.message}.`);
    });
  }

  /** The drawing's elements, once the session has their pictures. It adds to `leftOut`. */
  async bringIn({ elements, pictures, leftOut }: Drawing): Promise<Element[]> {
    const outcomes = new Map<string, string | Error>();
    for (const id of new Set(elements.flatMap((it) => pictureId(it) ?? []))) {
      const picture = pictures.get(id);
      if (picture) outcomes.set(id, await this.add(picture).catch((error: Error) => error));
    }
    return elements.flatMap((element) => {
      const outcome = outcomes.get(pictureId(element) ?? "");
      if (outcome === undefined) return element;
      if (typeof outcome === "string") return { ...element, fileId: outcome } as Element;
      leftOut.push(`${nameOf(element)} (${outcome.message})`);
      return [];
    });
  }

  /** Fetches the pictures that the scene lacks, and adds those that only the scene has. */
  update(): void {
    const files = this.#api.getFiles();
    for (const element of this.#api.getSceneElements()) {
      const id = pictureId(element);
      if (!id || this.#attended.has(id) || (files[id] && this.#stored.has(id))) continue;
      const isOnBoard = this.#session.node(element.id)?.props.fileId === addressOf(id);
      if (isHash(id) && (isOnBoard || !files[id])) this.#fetch(id);
      else void this.#adopt(id);
    }
  }

  #fetch(id: string): void {
    this.#stored.add(id);
    this.#attended.add(id);
    const show = async (picture: Blob) => {
      const data = await toFileData(id, picture);
      if (!this.#signal.aborted) this.#api.addFiles([data]);
    };
    const retry = () => this.#signal.aborted || this.#fetch(id);
    this.#session.file(addressOf(id)).then(show, (error: TenureError) => {
      if (error.code !== "missing" && this.#session.status !== "closed")
        setTimeout(retry, RETRY_MS);
    });
  }

  /** An application has added an image through Excalidraw's API, under a file id of its own. */
  async #adopt(id: string): Promise<void> {
    this.#attended.add(id);
    let change: object = NO_PICTURE;
    try {
      const picture = await pictureIn(this.#api.getFiles()[id]);
      check(picture, "an image came without its picture");
      change = { fileId: await this.add(picture) };
    } catch (error) {
      if (!(error instanceof TenureError)) throw error;
      this.#listener.failed(error);
    }
    this.#attended.delete(id);
    for (const element of this.#api.getSceneElements()) {
      if (pictureId(element) === id) mutateElement(element, change);
    }
    this.#listener.ready();
  }
}
