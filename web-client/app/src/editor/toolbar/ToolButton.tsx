import type { LucideIcon } from "lucide-react";
import { type ComponentProps, type MouseEvent, type ReactNode, useId, useState } from "react";

export interface ToolButtonProps extends ComponentProps<"button"> {
  label: string;
  icon: LucideIcon;
  /** Whether a narrow toolbar shows it before it is expanded. */
  isMain?: boolean;
}

function keepCaret(event: MouseEvent): void {
  event.preventDefault();
}

export function ToolButton({ label, icon: Icon, isMain, ...rest }: ToolButtonProps): ReactNode {
  return (
    <button
      type="button"
      className={`button quiet icon ${isMain ? "main" : ""}`}
      aria-label={label}
      title={label}
      onMouseDown={keepCaret}
      {...rest}
    >
      <Icon />
    </button>
  );
}

const MENU_WIDTH = 232;
const EDGE = 8;

/** A button that opens a panel below it. Choosing in the panel closes it. */
export function ToolMenu({ children, ...button }: ToolButtonProps): ReactNode {
  const id = useId();
  const [place, setPlace] = useState({ top: 0, left: 0 });
  const placeBelow = ({ currentTarget }: MouseEvent) => {
    const { bottom, left } = currentTarget.getBoundingClientRect();
    setPlace({ top: bottom + 4, left: Math.min(left, innerWidth - MENU_WIDTH - EDGE) });
  };
  return (
    <>
      <ToolButton {...button} popoverTarget={id} onClick={placeBelow} />
      <fieldset
        id={id}
        popover="auto"
        className="tool-menu card"
        aria-label={button.label}
        style={{ ...place, width: MENU_WIDTH, maxHeight: `calc(100dvh - ${place.top + EDGE}px)` }}
        onMouseDown={keepCaret}
      >
        {children}
      </fieldset>
    </>
  );
}

/** One choice of a `ToolMenu`. */
export function Choice({ onClick, ...rest }: ComponentProps<"button">): ReactNode {
  return (
    <button
      type="button"
      className="button quiet"
      {...rest}
      onClick={(event) => {
        event.currentTarget.closest<HTMLElement>("[popover]")?.hidePopover();
        onClick?.(event);
      }}
    />
  );
}
