// Prepares a Word file so that mammoth reads the text that Word shows.

import JSZip from "jszip";

const PARTS_WITH_TEXT = /^word\/(document\d*|footnotes|endnotes)\.xml$/;
/** mammoth skips these with all that is in them: a field with its value, and text with a direction. */
const WRAPPERS = "fldSimple, dir, bdo";

export async function withVisibleText(file: Blob): Promise<ArrayBuffer> {
  const zip = await JSZip.loadAsync(await file.arrayBuffer());
  for (const part of zip.file(PARTS_WITH_TEXT)) {
    const xml = new DOMParser().parseFromString(await part.async("string"), "application/xml");
    // Whether the part can be read at all is for mammoth to say.
    if (xml.querySelector("parsererror")) continue;
    for (const wrapper of xml.querySelectorAll(WRAPPERS)) wrapper.replaceWith(...wrapper.children);
    for (const hidden of xml.querySelectorAll("r > rPr > vanish")) {
      const value = hidden.getAttributeNS(hidden.namespaceURI, "val") ?? "";
      if (!["0", "false", "off"].includes(value)) hidden.closest("r")?.remove();
    }
    zip.file(part.name, new XMLSerializer().serializeToString(xml));
  }
  return zip.generateAsync({ type: "arraybuffer" });
}
