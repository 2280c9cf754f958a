import { type ReactNode, useEffect, useMemo, useState } from "react";
import { useNode, useSession } from "tenure-client/react";
import { TitleTyping } from "./title-typing.js";
import { titleOf } from "./windows.js";

interface TitleProps {
  id: string;
  isReadOnly: boolean;
  onDone(): void;
}

/** A window's title, saved with each key. `onDone` is called on Enter and on Escape. */
export function Title({ id, isReadOnly, onDone }: TitleProps): ReactNode {
  const session = useSession();
  const title = titleOf(useNode(id));
  const typing = useMemo(() => new TitleTyping(session, id), [session, id]);
  // What was typed stays in the field while it has the focus, even if it is refused.
  const [typed, setTyped] = useState<string>();

  useEffect(() => {
    const stopWatching = session.on("change", ({ cause, nodes }) => {
      if (cause === "local" || !nodes.has(id) || typing.hasUnsaved) return;
      typing.finish();
      setTyped(undefined);
    });
    return () => {
      stopWatching();
      typing.finish();
    };
  }, [session, id, typing]);

  return (
    <input
      aria-label="Title"
      value={typed ?? title}
      readOnly={isReadOnly}
      title={isReadOnly && session.canComment ? "A title cannot be suggested" : undefined}
      onChange={({ target }) => {
        setTyped(target.value);
        typing.set(target.value);
      }}
      onBlur={() => {
        typing.finish();
        setTyped(undefined);
      }}
      onKeyDown={(event) => {
        if (event.nativeEvent.isComposing || !["Enter", "Escape"].includes(event.key)) return;
        event.preventDefault();
        if (event.key === "Escape") typing.cancel();
        event.currentTarget.blur();
        onDone();
      }}
    />
  );
}
