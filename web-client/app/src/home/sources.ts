// Tells what kind of file the user has chosen, and reads it. Nothing is sent until `fill` is called.

import { Refused } from "../shell/api.js";
import { BOARD } from "../shell/board-id.js";
import { loaded } from "../shell/loaded.js";
import { fileLimitIn } from "../shell/reasons.js";
import { BOARD_WINDOW, importContent, importExport, importOps, upload } from "./importing.js";
import { decode, readText } from "./read-text.js";

export type Kind = "editor" | "whiteboard";

export interface Source {
  kind: Kind;
  /** Puts the file into an empty session, and resolves to what it left out. */
  fill(session: string): Promise<string[]>;
}

/** `rtf` is the other half of a clipboard from Word, which has the bytes of its images. */
type Reader = (file: File, rtf?: File) => Promise<Source>;

const READERS: [extensions: string, read: Reader][] = [
  ["md markdown mdown mkd", fromMarkdown],
  ["txt text", fromText],
  ["html htm xhtml", fromHtml],
  ["docx", fromDocx],
  ["json", fromJson],
  ["excalidraw excalidrawlib png svg jpg jpeg gif webp avif bmp", fromDrawing],
];

/** For a file picker's `accept`. */
export const FILE_TYPES = READERS.flatMap(([extensions]) => extensions.split(" "))
  .map((extension) => `.${extension}`)
  .join();

/** Gives each HTML file the RTF file of the same name, if that was chosen with it. */
export function pairUp(files: readonly File[]): { file: File; rtf?: File }[] {
  const pairs = files.map((file) => {
    const twin = file.name.replace(/\.html?$/i, ".rtf");
    return { file, rtf: files.find((it) => it.name === twin && twin !== file.name) };
  });
  return pairs.filter(({ file }) => !pairs.some(({ rtf }) => rtf === file));
}

export async function readSource(file: File, rtf?: File): Promise<Source> {
  // A file with no extension, such as a README, is taken as text.
  const extension = /\.([^.]+)$/.exec(file.name)?.[1]?.toLowerCase() ?? "txt";
  const [, read] = READERS.find(([extensions]) => extensions.split(" ").includes(extension)) ?? [];
  if (read) return read(file, rtf);
  const advice = "Save it as HTML, Markdown or text, or paste it into a new document";
  throw new Error(`a .${extension} file cannot be opened here. ${advice}`);
}

async function fromMarkdown(file: File): Promise<Source> {
  return { kind: "editor", fill: (session) => importContent(session, "markdown", file) };
}

/** Each line is a paragraph, and nothing in it is markup. */
async function fromText(file: File): Promise<Source> {
  const lines = (await readText(file)).replace(/[\r\n]+$/, "").split(/\r\n?|\n/);
  const paragraph = (text: string) => ({
    type: "paragraph",
    content: text ? [{ type: "text", text }] : [],
  });
  const body = JSON.stringify({ type: "doc", content: lines.map(paragraph) });
  return { kind: "editor", fill: (session) => importContent(session, "prosemirror", body) };
}

/** Word saves a page in the code page that its `<meta>` names. */
async function fromHtml(file: File, rtf?: File): Promise<Source> {
  const asUtf8 = await decode(file);
  const charset = /<meta[^>]+charset\s*=\s*["']?([\w-]+)/i.exec(asUtf8)?.[1];
  return htmlSource(await readText(file, asUtf8.includes("\uFFFD") ? charset : undefined), rtf);
}

async function fromDocx(file: File): Promise<Source> {
  const { htmlOfDocx } = await loaded(import("../editor/from-docx.js"));
  const { html, leftOut } = await htmlOfDocx(file);
  const { kind, fill } = await htmlSource(html);
  return { kind, fill: async (session) => [...(await fill(session)), ...leftOut] };
}

async function htmlSource(html: string, rtf?: File): Promise<Source> {
  const { documentFromHtml } = await loaded(import("../editor/from-html.js"));
  const fill = async (session: string) => {
    const files = {
      limits: {},
      addFile: (blob: Blob) => upload(session, blob),
      file: () => Promise.reject(new Error("a new session has no files")),
    };
    const { json, leftOut } = await documentFromHtml(files, html, await rtf?.text());
    return [...leftOut, ...(await importContent(session, "prosemirror", JSON.stringify(json)))];
  };
  return { kind: "editor", fill };
}

async function fromJson(file: File): Promise<Source> {
  const text = await readText(file);
  const { type, nodes, files } = fieldsOf(text);
  if (String(type).startsWith("excalidraw")) return fromDrawing(file);
  if (!Array.isArray(nodes)) {
    return { kind: "editor", fill: (session) => importContent(session, "prosemirror", text) };
  }
  const windows = nodes.filter((node) => node?.parent === "root");
  const isBoard = windows.length > 0 && windows.every(({ id }) => id === BOARD);
  const fill = async (session: string) => {
    const body = files ? JSON.stringify({ nodes }) : text;
    const stored = new Set<string>();
    for (const base64 of Object.values(files ?? {})) {
      const bytes = await fetch(`data:;base64,${base64}`).then(
        (it) => it.blob(),
        () => {},
      );
      if (bytes) stored.add(await upload(session, bytes));
    }
    await importExport(session, body);
    const named = [...new Set(body.match(/tenure-file:[0-9a-f]{64}/g))];
    return named
      .filter((it) => !stored.has(it))
      .map((it) => `${it} (the export lacks it, or has it damaged)`);
  };
  return { kind: isBoard ? "whiteboard" : "editor", fill };
}

/** The server is left to refuse malformed JSON, since it always names the line. */
function fieldsOf(json: string): Record<string, unknown> {
  try {
    return JSON.parse(json) ?? {};
  } catch {
    return {};
  }
}

async function fromDrawing(file: File): Promise<Source> {
  const { insertShapes, readDrawing } = await loaded(import("../whiteboard/drawings.js"));
  const { elements, pictures, leftOut } = await readDrawing(file);
  const fill = async (session: string) => {
    const addresses = new Map<string, string | null>();
    const refused: string[] = [];
    for (const [id, picture] of pictures) {
      try {
        addresses.set(id, await upload(session, picture));
      } catch (error) {
        if (!(error instanceof Refused && error.status === 413) || elements.length === 1)
          throw error;
        refused.push(`the picture “${id}” (${fileLimitIn(error) ?? error.message})`);
        addresses.set(id, null);
      }
    }
    const shapes = elements.map((it) =>
      it.type === "image" && addresses.has(it.fileId ?? "")
        ? { ...it, fileId: addresses.get(it.fileId ?? "") as typeof it.fileId }
        : it,
    );
    await importOps(session, [BOARD_WINDOW, ...insertShapes(shapes, BOARD)]);
    return [...leftOut, ...refused];
  };
  return { kind: "whiteboard", fill };
}
