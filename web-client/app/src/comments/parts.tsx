// What all cards have in common.

import type { LucideIcon } from "lucide-react";
import type { ComponentProps, KeyboardEvent, MouseEvent, ReactNode } from "react";
import { Avatar } from "../shell/Avatar.js";
import { useCardHost } from "./context.js";
import { readable } from "./place.js";

const TIME = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });
const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });

const STEPS: Partial<Record<string, number>> = { ArrowUp: -1, ArrowDown: 1 };

export function cardElement(id: string): HTMLElement | null {
  return document.querySelector(`[data-card="${CSS.escape(id)}"]`);
}

function neighbourOf(card: Element, step: number): HTMLElement | undefined {
  const cards = [
    ...(card.closest("[data-cards]")?.querySelectorAll<HTMLElement>("[data-card]") ?? []),
  ];
  return cards[cards.indexOf(card as HTMLElement) + step];
}

/** Call it before an action that takes the card away, so that the keyboard is not left nowhere. */
export function leaveCard(within: Element, returnFocus: () => void): void {
  const card = within.closest("[data-card]");
  if (!card?.contains(document.activeElement)) return;
  const heading = card.closest(".comments-panel")?.querySelector("h2");
  const next = heading && (neighbourOf(card, 1) ?? neighbourOf(card, -1) ?? heading);
  if (next) next.focus();
  else returnFocus();
}

/** Picked by a click or by the focus. The arrow keys go to its neighbours, and Escape to the work. */
export function Frame(props: { id: string; label: string } & ComponentProps<"article">): ReactNode {
  const { id, label, className = "", ...rest } = props;
  const host = useCardHost();
  const isActive = host.active === id;
  const pick = () => isActive || host.activate(id);
  const onKeyDown = (event: KeyboardEvent<HTMLElement>) => {
    const { key, target, currentTarget } = event;
    const step = target instanceof HTMLTextAreaElement ? undefined : STEPS[key];
    if (key === "Escape") host.returnFocus();
    else if (step) neighbourOf(currentTarget, step)?.focus();
    else return;
    event.preventDefault();
  };
  return (
    <article
      {...rest}
      className={`note card ${className}`}
      aria-label={label}
      aria-current={isActive || undefined}
      data-card={id}
      // biome-ignore lint/a11y/noNoninteractiveTabindex: as in a feed, each card can be read in turn
      tabIndex={0}
      onFocus={pick}
      onClick={({ target }) => (target as Element).closest("button") || pick()}
      onKeyDown={onKeyDown}
    />
  );
}

interface BylineProps {
  of: { user: string; name: string; time?: number; pending?: true };
  children?: ReactNode;
}

export function Byline({ of: { user, name, time, pending }, children }: BylineProps): ReactNode {
  const when = (at: number) => (DAY.format(at) === DAY.format() ? TIME : DAY).format(at);
  return (
    <header>
      <span aria-hidden="true">
        <Avatar user={user} name={name} />
      </span>
      <span className="who">
        {/* Anyone can choose a name, but not the user of their token. */}
        <strong title={user}>{name}</strong>
        {time !== undefined && (
          <small className="muted">{pending ? "Not saved yet" : when(time)}</small>
        )}
      </span>
      {children}
    </header>
  );
}

/** A click leaves the focus where the user is working. */
export function CardButton(
  props: { label: string; icon: LucideIcon } & ComponentProps<"button">,
): ReactNode {
  const { label, icon: Icon, className = "", onMouseDown, onClick, ...rest } = props;
  const press = (event: MouseEvent<HTMLButtonElement>) => {
    event.preventDefault();
    onMouseDown?.(event);
  };
  return (
    <button
      {...rest}
      type="button"
      className={`button quiet icon ${className}`}
      aria-label={label}
      title={rest.title ?? label}
      onMouseDown={press}
      // The first click of a double click may have put another card under the pointer.
      onClick={(event) => event.detail > 1 || onClick?.(event)}
    >
      <Icon />
    </button>
  );
}

/** The words that a comment is about. */
export function Quote({ text, isGone }: { text?: string | null; isGone: boolean }): ReactNode {
  return (
    <>
      {text && (
        <q className={isGone ? "gone" : undefined} dir="auto">
          {readable(text)}
        </q>
      )}
      {isGone && <p className="muted status">What this was about has been deleted or moved.</p>}
    </>
  );
}
