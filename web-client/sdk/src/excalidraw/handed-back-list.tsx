// What a board shows of handed-back input, unless its application does that.

import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import {
  type CSSProperties,
  type ReactNode,
  useCallback,
  useEffect,
  useState,
  useSyncExternalStore,
} from "react";
import { TenureError } from "../common/errors.js";
import type { HandedBack } from "../common/types.js";
import type { Session } from "../session/session.js";
import { explain, firstCause } from "./notices.js";
import { type HandedBackShapes, handedBackShapes } from "./put-back.js";
import { TextButton } from "./text-button.js";

const LIST: CSSProperties = {
  position: "absolute",
  right: 16,
  bottom: 72,
  zIndex: 5,
  display: "grid",
  gap: 8,
  width: "min(22rem, 100% - 32px)",
  maxHeight: "50%",
  overflowY: "auto",
};

const CARD: CSSProperties = {
  display: "grid",
  gap: 8,
  padding: 12,
  border: "1px solid var(--default-border-color)",
  borderRadius: 8,
  background: "var(--island-bg-color)",
  font: "14px/20px var(--ui-font)",
};

const TEXT: CSSProperties = {
  maxHeight: "8rem",
  overflowY: "auto",
  overflowWrap: "anywhere",
  whiteSpace: "pre-wrap",
  userSelect: "text",
};

const PICTURE: CSSProperties = { maxWidth: 120, maxHeight: 80 };

interface Props {
  session: Session;
  board: string;
  api: ExcalidrawImperativeAPI;
  isWritable: boolean;
}

export function HandedBackList({ session, board, api, isWritable }: Props): ReactNode {
  const subscribe = useCallback(
    (changed: () => void) => session.on("handedBack", changed),
    [session],
  );
  const entries = useSyncExternalStore(subscribe, () => session.handedBack);
  const putBack = (offer: HandedBackShapes) => {
    try {
      offer.putBack();
    } catch (error) {
      if (!(error instanceof TenureError)) throw error;
      api.setToast({ message: explain(session, error) });
    }
  };
  return (
    <div className="tenure-handed-back" style={LIST} role="log" aria-label="Not saved">
      {entries.map((entry) => {
        const offer = handedBackShapes(session, entry, board);
        if (!offer) return null;
        return (
          <section key={entry.id} style={CARD}>
            <div style={TEXT}>
              <b>Not saved.</b> {explain(session, firstCause(entry.error))}{" "}
              {offer.text ? `You typed: ${offer.text}` : "What you drew is kept here."}
            </div>
            <Pictures session={session} board={board} entry={entry} />
            <div style={{ display: "flex", gap: 8 }}>
              {isWritable && <TextButton onClick={() => putBack(offer)}>Put back</TextButton>}
              <TextButton onClick={() => session.dismiss(entry.id)}>Discard</TextButton>
            </div>
          </section>
        );
      })}
    </div>
  );
}

function Pictures(props: Pick<Props, "session" | "board"> & { entry: HandedBack }): ReactNode {
  const { session, board, entry } = props;
  const [addresses, setAddresses] = useState<string[]>([]);
  useEffect(() => {
    handedBackShapes(session, entry, board)
      ?.files()
      .then((files) => setAddresses(Object.values(files).map((it) => it.dataURL)));
  }, [session, board, entry]);
  return addresses.map((it) => <img key={it} src={it} alt="What you added" style={PICTURE} />);
}
