// The CSS that applies to each element of a parsed document. Such a document has no computed
// styles: only showing it would give those, and that would load what it names.

/** Gives the value that is declared for one element, or "". Nothing is inherited. */
export type Style = (property: string) => string;

interface Rule {
  selector: string;
  specificity: number;
  declarations: CSSStyleDeclaration;
}

export function styleSheetText(document: Document): string {
  return [...document.querySelectorAll("style")].map((style) => style.textContent).join("\n");
}

/** Close enough for the plain selectors that word processors and spreadsheets write. */
function specificityOf(selector: string): number {
  const count = (pattern: RegExp) => selector.match(pattern)?.length ?? 0;
  return count(/#/g) * 10_000 + count(/[.[:]/g) * 100 + count(/(^|[\s>+~])[a-z]/gi);
}

/** The weakest rule comes first. */
function rulesOf(document: Document): Rule[] {
  // A constructed sheet ignores `@import`.
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(styleSheetText(document));
  const rules = [...sheet.cssRules].flatMap((rule) => {
    if (!(rule instanceof CSSStyleRule)) return [];
    const { selectorText, style: declarations } = rule;
    const selectors = /[("]/.test(selectorText) ? [selectorText] : selectorText.split(",");
    return selectors.map((it) => ({ selector: it, specificity: specificityOf(it), declarations }));
  });
  return rules.sort((a, b) => a.specificity - b.specificity);
}

function matching(document: Document, selector: string): Iterable<Element> {
  try {
    return document.querySelectorAll(selector);
  } catch {
    // A sheet may use a namespace prefix, which a query may not.
    return [];
  }
}

export function stylesOf(document: Document): (element: Element) => Style {
  const matched = new Map<Element, CSSStyleDeclaration[]>();
  for (const { selector, declarations } of rulesOf(document)) {
    for (const element of matching(document, selector)) {
      if (!matched.get(element)?.push(declarations)) matched.set(element, [declarations]);
    }
  }
  return (element) => {
    const inline = element.hasAttribute("style") && (element as Partial<HTMLElement>).style;
    const sources = [...(matched.get(element) ?? []), ...(inline ? [inline] : [])];
    return (property) => {
      const source =
        sources.findLast((it) => it.getPropertyPriority(property)) ??
        sources.findLast((it) => it.getPropertyValue(property));
      const value = source?.getPropertyValue(property) ?? "";
      return /^(inherit|unset|revert|currentcolor)$|var\(/i.test(value) ? "" : value;
    };
  };
}
