import type { ComponentProps, CSSProperties, ReactNode } from "react";

const STYLE: CSSProperties = {
  width: "auto",
  height: "auto",
  padding: "6px 10px",
  border: "1px solid var(--default-border-color)",
  borderRadius: 8,
  background: "var(--island-bg-color)",
  color: "var(--text-primary-color)",
  font: "600 13px/16px var(--ui-font)",
  whiteSpace: "nowrap",
  cursor: "pointer",
  pointerEvents: "auto",
};

/** A button in Excalidraw's colours. A click on it leaves the focus, and so the keys, where they are. */
export function TextButton({ style, ...rest }: ComponentProps<"button">): ReactNode {
  return (
    <button
      type="button"
      style={{ ...STYLE, ...style }}
      onMouseDown={(event) => event.preventDefault()}
      {...rest}
    />
  );
}
