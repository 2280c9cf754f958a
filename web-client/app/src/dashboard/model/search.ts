// Matching what an admin types, whatever its case and accents.

/** Letters that Unicode does not split into a plain letter and a mark. */
const PLAIN: Record<string, string> = { ø: "o", ł: "l", đ: "d", ı: "i", ß: "ss", æ: "ae", œ: "oe" };
/** These scripts put no space between words. */
const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Thai}]/u;

/** How well a name matches. A greater one is better. */
const Match = { none: 0, inside: 1, wordStarts: 2, wholeWords: 3 } as const;

export function fold(text: string): string {
  const bare = text.normalize("NFKD").toLowerCase().replace(/\p{M}/gu, "");
  return bare.replace(/[øłđıßæœ]/g, (letter) => PLAIN[letter] ?? letter);
}

const wordsIn = (folded: string): string[] => folded.match(/[\p{L}\p{N}]+/gu) ?? [];

/**
 * The items with a name whose words start as the typed ones do, whole words first: `ann` finds Ann
 * and then Anna. Only if there are none does it find Joanna. With nothing typed, it finds all.
 */
export function search<T>(typed: string, items: Iterable<T>, namesOf: (item: T) => string[]): T[] {
  const wanted = fold(typed.trim());
  if (!wanted) return [...items];
  const wantedWords = wordsIn(wanted);
  const found = [...items].map((item) => {
    const matches = namesOf(item).map((name) => matchOf(wanted, wantedWords, fold(name)));
    return { item, match: Math.max(...matches) };
  });
  const least = found.some(({ match }) => match > Match.inside) ? Match.wordStarts : Match.inside;
  return found
    .filter(({ match }) => match >= least)
    .sort((a, b) => b.match - a.match)
    .map(({ item }) => item);
}

function matchOf(wanted: string, wantedWords: string[], name: string): number {
  if (wantedWords.length > 0 && wantedWords.every((it) => name.includes(it))) {
    const words = wordsIn(name);
    if (wantedWords.every((it) => words.includes(it))) return Match.wholeWords;
    const starts = (it: string) => UNSPACED.test(it) || words.some((word) => word.startsWith(it));
    if (wantedWords.every(starts)) return Match.wordStarts;
  }
  return name.includes(wanted) ? Match.inside : Match.none;
}
