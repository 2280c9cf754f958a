// The notice of one bundled work, and the text file that holds many.

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

export interface Notice {
  /** With its version, if it has one. */
  name: string;
  /** As the work declares it, usually in SPDX. */
  licence: string;
  /** Copyright statements and licence texts. */
  texts: string[];
}

export interface Package {
  name: string;
  version: string;
  licence: string | undefined;
  authors: string[];
  /** The paths of its own licence files. */
  files: string[];
}

const LICENCE_FILE = /^(un)?(licen[cs]e|copying|copyright|notice)(?!.*\.([cm]?[jt]s|rs|map)$)/i;
/** npm runs its scripts in `web-client`. */
const STANDARD_TEXTS = "packaging/notices/texts";
const RULE = "=".repeat(80);

/** Looks in `folder`, and in the folders below it whose names `enters` accepts. */
export function licenceFiles(folder: string, enters = (_name: string) => false): string[] {
  return readdirSync(folder, { withFileTypes: true })
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return enters(entry.name) ? licenceFiles(path, enters) : [];
      return LICENCE_FILE.test(entry.name) ? [path] : [];
    })
    .sort();
}

/** The text of the first licence in `expression` that we have. Throws if it leaves no such choice. */
export function standardText(expression: string, work: string): string {
  const choices = expression.replace(/^\((.*)\)$/, "$1").split(/ OR |\//);
  const file = choices.map((id) => join(STANDARD_TEXTS, `${id.trim()}.txt`)).find(existsSync);
  if (file && !expression.includes(" AND ")) return readFileSync(file, "utf8");
  throw new Error(
    `${work} has no licence file: add the text of ${expression} to ${STANDARD_TEXTS}`,
  );
}

export function noticeOf({ name, version, licence, authors, files }: Package): Notice {
  const heading = { name: `${name} ${version}`, licence: licence ?? "see the text" };
  if (files.length > 0) return { ...heading, texts: files.map((it) => readFileSync(it, "utf8")) };
  if (!licence) throw new Error(`${name} states no licence, so it cannot be bundled`);
  const holders = authors.join(", ") || `the authors of ${name}`;
  const credit = `${name} is by ${holders}. It has no licence file, so the standard text follows.`;
  return { ...heading, texts: [credit, standardText(licence, name)] };
}

/** Lists the works, and then gives each text once, under the names of the works that have it. */
export function noticesFile(introduction: string, notices: Notice[]): string {
  const byName = new Map(notices.map((notice) => [notice.name, notice]));
  const sorted = [...byName.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  const sections = new Map<string, { names: Set<string>; text: string }>();
  for (const { name, texts } of sorted) {
    for (const text of texts) {
      const words = text.trim().replace(/\s+/g, " ");
      const section = sections.get(words) ?? { names: new Set(), text };
      sections.set(words, section);
      section.names.add(name);
    }
  }
  const list = sorted.map(({ name, licence }) => `- ${name}: ${licence}`).join("\n");
  const bodies = [...sections.values()].map(
    ({ names, text }) =>
      `${RULE}\n${[...names].join("\n")}\n\n${text.replaceAll("\r", "").replace(/^\n+|\s+$/g, "")}`,
  );
  return `${[introduction, list, ...bodies].join("\n\n")}\n`;
}
