/** The other origins whose images the operator lets pages load. `*` stands for any. */
export function imageOrigins(): string[] {
  const allowed = document.querySelector<HTMLMetaElement>("meta[name=tenure-image-origins]");
  return allowed?.content.match(/\S+/g) ?? [];
}
