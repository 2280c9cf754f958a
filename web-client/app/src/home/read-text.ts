/** A byte-order mark outranks the `encoding`, which `Blob.text` would not allow. */
export function decode(file: Blob, encoding = "utf-8"): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result as string);
    reader.onerror = () => reject(new Error("it cannot be read"));
    reader.readAsText(file, encoding);
  });
}

/** Refuses a file that is not text in that encoding, which would be stored damaged. */
export async function readText(file: Blob, encoding?: string): Promise<string> {
  const text = await decode(file, encoding);
  const at = text.search(/[\0\uFFFD]/);
  if (at < 0 || (!text.includes("\0") && (await isUtf8(file)))) return text;
  const line = text.slice(0, at).split(/\r\n?|\n/).length;
  throw new Error(`line ${line} is not UTF-8 text. Save the file as UTF-8`);
}

/** A valid file may itself have the character that stands for a damaged one. */
function isUtf8(file: Blob): Promise<boolean> {
  const check = async () =>
    new TextDecoder("utf-8", { fatal: true }).decode(await file.arrayBuffer());
  return check().then(
    () => true,
    () => false,
  );
}
