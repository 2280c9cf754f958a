/** Long enough for any browser to have begun the download. */
const REVOKE_MS = 60_000;

/** Has the browser save a file. Its type keeps the address from ever opening as a page. */
export function saveFile(name: string, content: BlobPart): void {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), REVOKE_MS);
}
