import type { DeltaOp, Node } from "tenure-client";
import { expect, test } from "vitest";
import { normalize } from "../../../sdk/src/document/delta.js";
import { Dice } from "../../../sdk/test/dice.js";
import { notesOnFormatting, notesOnSettings } from "../../src/editor/history/notes.js";
import { diffWords, type Piece } from "../../src/editor/history/word-diff.js";

const SIGNS = { same: "", added: "+", removed: "-", formatted: "~" };
const image = (src: string): DeltaOp => ({ insert: { image: { src } } });

function marked(before: string | DeltaOp[], after: string | DeltaOp[]): string {
  const deltaOf = (text: string | DeltaOp[]) => (Array.isArray(text) ? text : [{ insert: text }]);
  const show = ({ status, insert }: Piece) => {
    const text = typeof insert === "string" ? insert : "▣";
    return status === "same" ? text : `[${SIGNS[status]}${text}]`;
  };
  return diffWords(deltaOf(before), deltaOf(after)).map(show).join("");
}

test.each<[string | DeltaOp[], string | DeltaOp[], string]>([
  ["Pay $12,000 in 30 days.", "Pay $12,500 in 30 days.", "Pay $[-12,000][+12,500] in 30 days."],
  ["It is due at once.", "It is payable on demand.", "It is [-due at once][+payable on demand]."],
  ["付款期限为三十天。", "付款方式为三十天。", "付款[-期限][+方式]为三十天。"],
  ["私は契約に同意します", "私は条件に同意します", "私は[-契約][+条件]に同意します"],
  ["Fine 👍🏽", "Fine 👍🏿", "Fine [-👍🏽][+👍🏿]"],
  [[{ insert: "See" }, image("a")], [{ insert: "See" }, image("b")], "See[-▣][+▣]"],
  [
    "unpaid fee",
    [{ insert: "un", attributes: { bold: true } }, { insert: "paid fee" }],
    "[~un]paid fee",
  ],
])("%j to %j reads %s", (before, after, expected) => {
  expect(marked(before, after)).toBe(expected);
});

test("texts with too little in common are one removal and one addition", () => {
  const words = (stem: string) =>
    Array.from({ length: 1000 }, (_, index) => stem + index).join(" ");
  expect(marked(words("a"), words("b"))).toBe(`[-${words("a")}][+${words("b")}]`);
});

test("the pieces always make up both texts, with their formatting", () => {
  const dice = new Dice(16);
  const inserts = ["a", "fee", " ", " ", "\r", "\n", "契約", "😀", "\u0301", { hardBreak: true }];
  const text = () =>
    normalize(
      Array.from({ length: dice.below(12) }, () => ({
        insert: dice.pick(inserts),
        ...(dice.below(3) === 0 && { attributes: { bold: true } }),
      })),
    );
  for (let round = 0; round < 300; round++) {
    const [before, after] = [text(), text()];
    const pieces = diffWords(before, after);
    const old = pieces.filter((it) => it.status !== "added");
    const now = pieces.filter((it) => it.status !== "removed");
    expect(
      normalize(old.map((it) => ({ insert: it.insert, attributes: it.was ?? it.attributes }))),
    ).toEqual(before);
    expect(normalize(now.map(({ insert, attributes }) => ({ insert, attributes })))).toEqual(after);
  }
});

test("what the words cannot show is said in notes", () => {
  const link = (href: string) => ({ insert: "terms", attributes: { link: { href } } });
  const pieces = diffWords(
    [
      { insert: "Read ", attributes: { italic: true } },
      link("https://example.com/terms/of/service/2024/january"),
    ],
    [
      { insert: "Read ", attributes: { bold: true } },
      link("https://example.com/terms/of/service/2024/february"),
    ],
  );
  expect(notesOnFormatting(pieces)).toEqual([
    "Italic removed: “Read”",
    "Bold added: “Read”",
    "Link changed from https://example.com/terms/of/service/2024/january to https://example.com/terms/of/service/2024/february: “terms”",
  ]);
  const paragraph: Node = { id: "p", parent: "w", kind: "paragraph", props: {}, text: [] };
  const heading = { ...paragraph, kind: "heading", props: { level: 2, textAlign: "center" } };
  expect(notesOnSettings(paragraph, heading)).toEqual([
    "Changed from paragraph to heading",
    "Level set to 2",
    "Alignment set to center",
  ]);
});
