export interface Stored {
  get(): string | undefined;
  set(value: string | undefined): void;
}

/** One remembered string. Where the browser forbids storage, it lasts as long as the page. */
export function stored(area: "localStorage" | "sessionStorage", name: string): Stored {
  const key = `tenure.${name}`;
  let fallback: string | undefined;
  return {
    get() {
      try {
        return window[area].getItem(key) ?? fallback;
      } catch {
        return fallback;
      }
    },
    set(value) {
      try {
        if (value === undefined) window[area].removeItem(key);
        else window[area].setItem(key, value);
      } catch {
        fallback = value;
      }
    },
  };
}

/** The document that this tab has just started, whose text gets the caret when it opens. */
export const justStarted = stored("sessionStorage", "justStarted");
