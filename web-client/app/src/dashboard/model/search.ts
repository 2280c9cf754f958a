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

export interface Found<T> {
  items: T[];
  /** How well the first of them matches. */
  best: number;
}

/**
 * The items with a name whose words start as the typed ones do, whole words first: `ann` finds Ann
 * and then Anna. Only if there are none does it find Joanna. With nothing typed, it finds all.
 * Given what another search has found, it leaves out whatever matches less well than that did.
 */
export function search<T>(
  typed: string,
  items: T[],
  namesOf: (item: T) => string[],
  rival?: Found<unknown>,
): Found<T> {
  const wanted = fold(typed.trim());
  if (!wanted) return { items, best: Match.none };
  const wantedWords = wordsIn(wanted);
  const ranked = items.map((item) => {
    const matches = namesOf(item).map((name) => matchOf(wanted, wantedWords, fold(name)));
    return { item, match: Math.max(...matches) };
  });
  const best = ranked.sort((a, b) => b.match - a.match)[0]?.match ?? Match.none;
  const least = Math.max(best > Match.inside ? Match.wordStarts : Match.inside, rival?.best ?? 0);
  return { items: ranked.filter(({ match }) => match >= least).map(({ item }) => item), best };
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
