import type { EditorView } from "prosemirror-view";
import {
  type CSSProperties,
  type MouseEvent,
  type ReactNode,
  useCallback,
  useEffect,
  useRef,
  useState,
  useSyncExternalStore,
} from "react";
import type { Suggestion } from "../../annotations/types.js";
import { acceptSuggestion, annotationPosition, annotationsOf } from "../annotations/commands.js";
import { describeSuggestion } from "../annotations/describe.js";
import type { ShownAnnotations } from "../annotations/drawn.js";
import { appearanceOf } from "../decorations.js";
import { mayWrite } from "../locking.js";
import type { TenureOptions } from "../options.js";
import { optionsOf, watchView } from "../plugin.js";

/** The props of `SuggestionTag`. */
export interface SuggestionTagProps {
  /** A view that has the `tenure` plugin, with the option `annotations`. */
  view: EditorView;
  className?: string;
  /** A decision was refused. Without this, the tag gives the reason. */
  onError?(error: Error): void;
}

/** The threads and suggestions that a view shows, as `annotationsOf` gives them. */
export function useAnnotations(view: EditorView): ShownAnnotations {
  const subscribe = useCallback((update: () => void) => watchView(view, update), [view]);
  return useSyncExternalStore(subscribe, () => annotationsOf(view.state));
}

/** Floats under the active suggestion, with its author and its buttons. Put it right after the editor. */
export function SuggestionTag(props: SuggestionTagProps): ReactNode {
  const options = optionsOf(props.view);
  const session = options?.session;
  const { active = "" } = useAnnotations(props.view);
  const suggestion = useSyncExternalStore(
    useCallback(
      (update: () => void) => session?.on("annotations", update) ?? (() => {}),
      [session],
    ),
    () => session?.suggestions.get(active),
  );
  return (
    <div className="tenure-tags" aria-live="polite">
      {options && suggestion && <Tag key={active} {...props} {...{ options, suggestion }} />}
    </div>
  );
}

function Tag(
  props: SuggestionTagProps & { options: TenureOptions; suggestion: Suggestion },
): ReactNode {
  const { view, className = "", onError, options, suggestion } = props;
  const { session } = options;
  const { suggestion: id, note, state } = suggestion;
  const holder = useRef<HTMLDivElement>(null);
  /** The revision that showed when a button went down. */
  const pressed = useRef(suggestion.revision);
  const [failure, setFailure] = useState<Error>();
  useEffect(() => keepUnder(view, id, holder.current as HTMLElement), [view, id]);

  const button = (label: string, decide: (revision: number) => Promise<void>) => {
    const press = (event: MouseEvent) => {
      pressed.current = suggestion.revision;
      event.preventDefault();
    };
    const click = async ({ detail: clicks }: MouseEvent) => {
      if (clicks === 0) view.focus();
      try {
        await decide(clicks === 0 ? suggestion.revision : pressed.current);
      } catch (error) {
        (onError ?? setFailure)(error as Error);
      }
    };
    return (
      <button type="button" onMouseDown={press} onClick={click}>
        {label}
      </button>
    );
  };
  const { name, color } = appearanceOf({ ...suggestion, client: "" }, options);
  const isOwn = suggestion.user === session.self.user;
  // Words that are drawn in place need no saying.
  const unseen = describeSuggestion(session, suggestion).filter(
    ({ added, removed }) => !added && !removed,
  );
  const words = [`${name} suggests`, ...unseen.map(({ label }) => label), note, failure?.message];
  return (
    <div ref={holder}>
      <fieldset
        className={`tenure-tag ${className}`}
        aria-label={`Suggestion by ${name}`}
        style={{ "--tenure-color": color } as CSSProperties}
      >
        <span>{[...words, state === "stale" && "out of date"].filter(Boolean).join(" · ")}</span>
        {mayWrite(session) &&
          state === "open" &&
          button("Accept", (revision) => acceptSuggestion(view, id, revision))}
        {isOwn
          ? session.canComment && button("Withdraw", () => session.suggestions.withdraw(id))
          : mayWrite(session) &&
            button("Reject", (revision) => session.suggestions.reject(id, { revision }))}
      </fieldset>
    </div>
  );
}

function keepUnder(view: EditorView, id: string, element: HTMLElement): () => void {
  let frame = 0;
  const place = () => {
    const pos = view.isDestroyed ? undefined : annotationPosition(view.state, id);
    const origin = element.parentElement?.getBoundingClientRect();
    if (pos === undefined || !origin) return;
    const { left, bottom } = view.coordsAtPos(pos);
    const x = Math.max(0, Math.min(left - origin.left, origin.width - element.offsetWidth));
    element.style.translate = `${x}px ${bottom - origin.top + 4}px`;
    element.style.visibility = "visible";
  };
  const placeSoon = () => {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(place);
  };
  const observer = new ResizeObserver(placeSoon);
  for (const it of [view.dom, element]) observer.observe(it);
  const unwatch = watchView(view, placeSoon);
  return () => {
    cancelAnimationFrame(frame);
    observer.disconnect();
    unwatch();
  };
}
