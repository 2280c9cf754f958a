// What a copy puts on the clipboard. Images carry their bytes, for other sessions and programs.

import { DOMSerializer, type Schema } from "@tiptap/pm/model";
import type { Selection } from "@tiptap/pm/state";
import type { Session } from "tenure-client";
import { imagesIn } from "../images.js";
import { isFileAddress, isWebAddress } from "./images.js";

/** Marks HTML that the schema's own rules read back exactly. */
const OWN = "data-tenure-copy";

/** A copy cannot wait, so the `data:` addresses of the selected images are made beforehand. */
let prepared = new Map<string, { data?: string }>();

export function prepareCopy(session: Session, selection: Selection): void {
  const addresses = imagesIn(selection.content().content).map(({ attrs }) => attrs.src);
  const entries = addresses.filter(isFileAddress).map((address) => {
    const entry = prepared.get(address) ?? {};
    const read = (blob: Blob) => {
      const reader = new FileReader();
      reader.onload = () => Object.assign(entry, { data: reader.result });
      reader.readAsDataURL(blob);
    };
    if (!prepared.has(address)) session.file(address).then(read, () => prepared.delete(address));
    return [address, entry] as const;
  });
  prepared = new Map(entries);
}

/** Give it a `document` that is not shown, where an image's `src` loads nothing. */
export class CopySerializer extends DOMSerializer {
  constructor(schema: Schema) {
    super(DOMSerializer.nodesFromSchema(schema), DOMSerializer.marksFromSchema(schema));
  }

  override serializeFragment(...given: Parameters<DOMSerializer["serializeFragment"]>) {
    const dom = super.serializeFragment(...given);
    const [, , parent] = given;
    if (parent) return dom;
    dom.firstElementChild?.setAttribute(OWN, "");
    for (const image of dom.querySelectorAll("img")) {
      const address = image.dataset.src ?? "";
      const standsAlone = isWebAddress(address) || /^data:image\//.test(address);
      const src = standsAlone ? address : prepared.get(address)?.data;
      if (src) image.setAttribute("src", src);
    }
    return dom;
  }
}

export function isOwnCopy(html: string): boolean {
  return html.includes(` ${OWN}=""`) && html.includes(" data-pm-slice=");
}

/** The `data:` address that a copy carries for each of its files. */
export function carriedBy(html: string): Map<string, string> {
  const copy = new DOMParser().parseFromString(html, "text/html");
  const images = [...copy.querySelectorAll<HTMLImageElement>("img[data-src][src^='data:']")];
  return new Map(images.map(({ dataset, src }) => [dataset.src ?? "", src]));
}
