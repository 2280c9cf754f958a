// Shows images: the session's files, and those from origins that the operator allows.

import { Extension } from "@tiptap/core";
import type { Fragment, Node } from "@tiptap/pm/model";
import { Plugin } from "@tiptap/pm/state";
import type { Session } from "tenure-client";
import { imageView } from "tenure-client/prosemirror";
import { imageOrigins } from "../shell/image-origins.js";

export function isImage({ type }: Node): boolean {
  return type.name === "image" || type.name === "blockImage";
}

export function imagesIn(content: Fragment): Node[] {
  const images: Node[] = [];
  content.descendants((node) => {
    if (isImage(node)) images.push(node);
  });
  return images;
}

export function imageViewFor(session: Session): ReturnType<typeof imageView> {
  return imageView(session, { origins: imageOrigins(), relative: false });
}

export const ImageViews = Extension.create<{ session: Session }>({
  name: "imageViews",
  addProseMirrorPlugins() {
    const show = imageViewFor(this.options.session);
    return [new Plugin({ props: { nodeViews: { image: show, blockImage: show } } })];
  },
});
