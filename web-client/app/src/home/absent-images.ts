// Names the images that an imported document points to, and that the editor will not show.

import type { JSONContent } from "@tiptap/core";
import { call } from "../shell/api.js";
import { imageOrigins } from "../shell/image-origins.js";

function addressesIn({ type, attrs, content = [] }: JSONContent): string[] {
  return type === "image" ? [String(attrs?.src ?? "")] : content.flatMap(addressesIn);
}

function note(addresses: readonly string[], why: string): string[] {
  const [first] = addresses;
  if (first === undefined) return [];
  const which = addresses.length > 1 ? `${addresses.length} images, such as` : "the image";
  return [`${which} “${first}” (${why})`];
}

/** Each phrase completes "Left out: …". */
export async function absentImages(session: string): Promise<string[]> {
  const query = { format: "prosemirror", files: "address" };
  const doc = await (await call(["sessions", session, "content"], { query })).json();
  const addresses = [...new Set(addressesIn(doc))].filter(
    (it) => !/^(tenure-file:|data:|$)/i.test(it),
  );
  const isWeb = (address: string) => /^(https?:)?\/\//i.test(address);
  const allowed = [location.origin, ...imageOrigins()];
  const isBlocked = (address: string) =>
    !allowed.some((it) => it === "*" || it === URL.parse(address, location.href)?.origin);
  return [
    ...note(
      addresses.filter((it) => !isWeb(it)),
      "not in the file, which has only a path",
    ),
    ...note(
      addresses.filter(isWeb).filter(isBlocked),
      "not in the file, and on a site that this server does not load images from",
    ),
  ];
}
