import { MessageSquareDiff } from "lucide-react";
import type { ReactNode } from "react";
import type { Suggesting } from "../useSuggest.js";

const HINTS = {
  off: "Suggest changes, for others to accept or reject",
  on: "Your changes are suggestions. Press to edit again",
  only: "You can suggest changes and comment, but not edit",
};

/** Turns Suggesting mode on and off. `onSwitched` can give the focus back to the text. */
export function SuggestSwitch(props: Suggesting & { onSwitched(): void }): ReactNode {
  const { mode, isAllowed, toggle, onSwitched } = props;
  if (!isAllowed) return null;
  const isOn = mode === "always";
  return (
    <button
      type="button"
      className="button quiet main suggest-switch"
      aria-label="Suggesting"
      aria-pressed={isOn}
      aria-disabled={!toggle}
      title={HINTS[toggle ? (isOn ? "on" : "off") : "only"]}
      onMouseDown={(event) => event.preventDefault()}
      onClick={() => {
        toggle?.();
        onSwitched();
      }}
    >
      <MessageSquareDiff /> <span>Suggesting</span>
    </button>
  );
}
