// What the page's address says. Every address is relative, so the app works under a proxy's path.

export type PageName = "home" | "editor" | "whiteboard" | "dashboard";

/** The server's root, ending in a slash. Resolve API paths against it: `v1/sessions`. */
export const SERVER = new URL(".", location.href);

export function currentPage(): PageName {
  const last = location.pathname.slice(SERVER.pathname.length);
  return last === "editor" || last === "whiteboard" || last === "dashboard" ? last : "home";
}

export function pageUrl(page: PageName, query: Record<string, string> = {}): string {
  const url = new URL(page === "home" ? "." : page, SERVER);
  url.search = new URLSearchParams(query).toString();
  return url.href;
}

/** A parameter of this page's query. An empty one counts as absent. */
export function parameter(name: string): string | undefined {
  return new URLSearchParams(location.search).get(name) || undefined;
}

/** A link for this same person, which keeps the `name` and `persist` of this page's address. */
export function linkTo(page: PageName, query: Record<string, string> = {}): string {
  return pageUrl(page, { ...query, ...parameters("name", "persist") });
}

/** Those of these parameters that the page's query has. */
export function parameters(...names: string[]): Record<string, string> {
  const entries = names.map((name) => [name, parameter(name)]);
  return Object.fromEntries(entries.filter(([, value]) => value));
}
