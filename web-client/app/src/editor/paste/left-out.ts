// What a paste or an imported file had that a document cannot keep.

/** Each name completes "Left out: …". The gravest losses come first. */
const NAMES = {
  missingImage: "images whose data did not come along",
  largeImage: "images that are too large",
  unreadableImage: "images in a format that browsers cannot show",
  unstoredImage: "images that could not be stored",
  file: "files that are not images",
  media: "video and audio",
  frame: "embedded frames",
  drawing: "drawings",
  formula: "formulas",
  field: "form fields",
  comment: "comments",
  hidden: "hidden text",
  link: "links that are not web or mail addresses",
  grid: "the grid of a table that is too large",
  nesting: "the deepest levels of nesting",
  numbering: "custom list numbering",
  codeContent: "links and images in code blocks",
  shading: "shading",
  font: "fonts and sizes",
};

export type Omission = keyof typeof NAMES;

export class LeftOut extends Set<Omission> {
  get names(): string[] {
    return Object.entries(NAMES).flatMap(([key, name]) => (this.has(key as Omission) ? name : []));
  }
}
