/** A random id. `crypto.randomUUID` is missing from pages that are served over plain HTTP. */
export function newId(): string {
  const words = crypto.getRandomValues(new Uint32Array(3));
  return [...words].map((word) => word.toString(36).padStart(7, "0")).join("");
}
