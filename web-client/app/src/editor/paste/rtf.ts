// Word's HTML names its pictures by paths on the user's disk. Their bytes are in the RTF that it puts
// on the clipboard too.

export interface Picture {
  /** Any format, such as a Windows metafile. */
  bytes: Blob;
  /** In pixels, as the document shows it. */
  width: number;
  height: number;
}

/** Groups whose pictures are not in the HTML: older formats of a picture, bullets and page margins. */
const UNLISTED =
  /^(nonshppict|shprslt|listpicture|listtable|listtext|pntext|(header|footer)[lrf]?)$/;
const TWIPS_PER_PIXEL = 15;

interface Group {
  isUnlisted: boolean;
  /** Set in a picture's own group, and not in the groups within that. */
  picture?: { hex: string; words: Map<string, number> };
}

/** The pictures in the order of the text. */
export function picturesIn(rtf: string): Picture[] {
  const pictures: Picture[] = [];
  const groups: Group[] = [];
  const tokens = /\\([a-z]+)(-?\d+)? ?|\\.|[{}]|([^\\{}]+)/gis;
  for (let token = tokens.exec(rtf); token; token = tokens.exec(rtf)) {
    const [whole, word, parameter, text] = token;
    const group = groups.at(-1);
    if (whole === "{") groups.push({ isUnlisted: group?.isUnlisted ?? false });
    else if (whole === "}") {
      groups.pop();
      if (group?.picture && !group.isUnlisted) pictures.push(pictureOf(group.picture));
    } else if (group && word) {
      if (word === "bin") tokens.lastIndex += Math.max(0, Number(parameter ?? 0));
      if (word === "pict") group.picture = { hex: "", words: new Map() };
      group.isUnlisted ||= UNLISTED.test(word);
      group.picture?.words.set(word, Number(parameter));
    } else if (group?.picture && text) group.picture.hex += text;
  }
  return pictures;
}

function pictureOf({ hex, words }: NonNullable<Group["picture"]>): Picture {
  const digits = hex.replace(/\s/g, "");
  const bytes = new Uint8Array(digits.length >> 1);
  for (let index = 0; index < bytes.length; index++)
    bytes[index] = Number.parseInt(digits.slice(2 * index, 2 * index + 2), 16);
  const pixels = (size: string, percent: string) =>
    ((words.get(size) ?? 0) * (words.get(percent) ?? 100)) / 100 / TWIPS_PER_PIXEL;
  const [width, height] = [pixels("picwgoal", "picscalex"), pixels("pichgoal", "picscaley")];
  return { bytes: new Blob([bytes]), width, height };
}

/**
 * The picture for each image. A drawn shape is an image with no picture, so if the counts differ, an
 * image gets the next picture of its size, or none: a wrong picture would be worse.
 */
export function matchPictures(
  images: readonly { width?: unknown; height?: unknown }[],
  pictures: readonly Picture[],
): (Picture | undefined)[] {
  if (images.length === pictures.length) return [...pictures];
  const isNear = (given: unknown, size: number) => Math.abs(Number(given) - size) <= 2;
  let next = 0;
  return images.map(({ width, height }) => {
    const fits = (it: Picture, index: number) =>
      index >= next && isNear(width, it.width) && isNear(height, it.height);
    const index = pictures.findIndex(fits);
    if (index >= 0) next = index + 1;
    return pictures[index];
  });
}
