// Colour, highlight and alignment.

import {
  AlignCenter,
  AlignJustify,
  AlignLeft,
  AlignRight,
  Baseline,
  Highlighter,
  type LucideIcon,
} from "lucide-react";
import type { CSSProperties, ReactNode } from "react";
import { type Command, run, type ToolProps } from "./command.js";
import { Choice, ToolMenu } from "./ToolButton.js";
import { useFormat } from "./useFormat.js";

interface Palette {
  label: string;
  icon: LucideIcon;
  mark: string;
  colors: Record<string, string>;
  set(color: string): Command;
  none: [label: string, command: Command];
}

const INKS: Palette = {
  label: "Text colour",
  icon: Baseline,
  mark: "textStyle",
  colors: {
    Grey: "#6b7280",
    Red: "#c62828",
    Orange: "#b45309",
    Green: "#2e7d32",
    Teal: "#00796b",
    Blue: "#1565c0",
    Purple: "#7b1fa2",
    Pink: "#c2185b",
  },
  set: (color) => (chain) => chain.setColor(color),
  none: ["Default colour", (chain) => chain.unsetMark("textStyle")],
};

const MARKERS: Palette = {
  label: "Highlight",
  icon: Highlighter,
  mark: "highlight",
  colors: {
    Yellow: "#fff3a3",
    Orange: "#ffd8a8",
    Red: "#ffc9c9",
    Pink: "#fcc2e7",
    Purple: "#e0ccff",
    Blue: "#bfe0ff",
    Green: "#c3f0c2",
    Grey: "#dee2e6",
  },
  set: (color) => (chain) => chain.setHighlight({ color }),
  none: ["No highlight", (chain) => chain.unsetHighlight()],
};

function PaletteMenu({ editor, palette }: ToolProps & { palette: Palette }): ReactNode {
  const { label, icon, mark, colors, set, none } = palette;
  const current = useFormat(editor, () => editor?.getAttributes(mark).color);
  return (
    <ToolMenu label={label} icon={icon} disabled={!editor}>
      <div className="swatches">
        {Object.entries(colors).map(([name, color]) => (
          <Choice
            key={name}
            aria-label={name}
            title={name}
            aria-pressed={color === current}
            style={{ "--swatch": color } as CSSProperties}
            onClick={() => run(editor, set(color))}
          />
        ))}
      </div>
      <Choice onClick={() => run(editor, none[1])}>{none[0]}</Choice>
    </ToolMenu>
  );
}

export function ColorMenus({ editor }: ToolProps): ReactNode {
  return [INKS, MARKERS].map((it) => <PaletteMenu key={it.mark} editor={editor} palette={it} />);
}

const ALIGNMENTS: [value: string, label: string, icon: LucideIcon][] = [
  ["left", "Align left", AlignLeft],
  ["center", "Centre", AlignCenter],
  ["right", "Align right", AlignRight],
  ["justify", "Justify", AlignJustify],
];

export function AlignMenu({ editor }: ToolProps): ReactNode {
  const active = ([textAlign]: (typeof ALIGNMENTS)[number]) => editor?.isActive({ textAlign });
  const index = useFormat(editor, () => ALIGNMENTS.findIndex(active));
  const [current, , icon = AlignLeft] = ALIGNMENTS[index] ?? [];
  return (
    <ToolMenu label="Alignment" icon={icon} disabled={!editor}>
      {ALIGNMENTS.map(([value, label, Icon]) => (
        <Choice
          key={value}
          aria-pressed={value === current}
          onClick={() => run(editor, (chain) => chain.toggleTextAlign(value))}
        >
          <Icon /> {label}
        </Choice>
      ))}
    </ToolMenu>
  );
}
