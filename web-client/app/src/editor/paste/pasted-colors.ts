// Tells the colours that an author chose from those that every page has. A page's own black or
// white, stored as a colour, would be unreadable in one of the themes.

export interface Color {
  hex: string;
  /** From 0, which is black, to 1. */
  lightness: number;
  isGrey: boolean;
  isBlue: boolean;
}

let canvas: CanvasRenderingContext2D | null | undefined;

/** A canvas gives any CSS colour back as `#rrggbb`, `rgba(…)` or, once converted, `color(srgb …)`. */
function normalized(value: string): string {
  canvas ??= document.createElement("canvas").getContext("2d");
  if (!canvas) return "";
  canvas.fillStyle = "transparent";
  canvas.fillStyle = value;
  if (!/^(#|rgb)/.test(canvas.fillStyle)) canvas.fillStyle = `color(from ${value} srgb r g b)`;
  return canvas.fillStyle;
}

/** Red, green, blue and opacity, each from 0 to 1. */
function channelsOf(color: string): number[] {
  if (color.startsWith("#"))
    return (color.match(/\w\w/g) ?? []).map((it) => Number.parseInt(it, 16) / 255);
  const numbers = (color.match(/-?\d[\d.e-]*/g) ?? []).map(Number);
  return numbers.map((it, index) => (color.startsWith("rgb") && index < 3 ? it / 255 : it));
}

/** The colour as it looks on white. Undefined if it is transparent, or no colour. */
export function parseColor(value: string | null): Color | undefined {
  if (!value) return undefined;
  const [red = 0, green = 0, blue, opacity = 1] = channelsOf(normalized(value));
  if (blue === undefined || opacity === 0) return undefined;
  const onWhite = (channel: number) => 1 - opacity * (1 - Math.min(1, Math.max(0, channel)));
  const [r, g, b] = [onWhite(red), onWhite(green), onWhite(blue)];
  const digits = [r, g, b].map((it) =>
    Math.round(it * 255)
      .toString(16)
      .padStart(2, "0"),
  );
  return {
    hex: `#${digits.join("")}`,
    lightness: 0.3 * r + 0.59 * g + 0.11 * b,
    isGrey: Math.max(r, g, b) - Math.min(r, g, b) < 0.12,
    isBlue: b > r + 0.1 && b > g,
  };
}

/** The background of a light or a dark page. */
export function isPaper({ isGrey, lightness }: Color): boolean {
  return isGrey && (lightness > 0.94 || lightness < 0.2);
}

/** The ordinary text of a light or a dark page. */
export function isInk({ isGrey, lightness }: Color): boolean {
  return isGrey && (lightness < 0.3 || lightness > 0.78);
}
