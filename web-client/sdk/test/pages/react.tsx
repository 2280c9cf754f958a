// A small app on every hook. The test defines SERVER and SESSION, and reads `renders`.

import { StrictMode, useState } from "react";
import { createRoot } from "react-dom/client";
import {
  TenureProvider,
  useChildIds,
  useComments,
  useHeldLock,
  useLock,
  useNode,
  usePeers,
  useStatus,
  useSuggestions,
} from "tenure-client/react";

declare const SERVER: string;
declare const SESSION: string;

const renders: string[] = [];

function Paragraph({ id }: { id: string }) {
  const [node, { holders, canEdit }] = [useNode(id), useLock(id)];
  const notes = [
    ...useComments(id).map(({ text }) => text),
    ...useSuggestions(id).map(({ note }) => note),
  ];
  renders.push(id);
  const text = node?.text.map((run) => ("insert" in run ? run.insert : "")).join("");
  return <p id={id}>{[text, canEdit, ...holders.map(({ name }) => name), ...notes].join()}</p>;
}

function Window() {
  renders.push("w1");
  return useChildIds("w1").map((id) => <Paragraph key={id} id={id} />);
}

function Form() {
  return <p id="form">{useHeldLock(["n1"], { note: "filling in" }).state}</p>;
}

function Footer() {
  const [editing, setEditing] = useState(true);
  return (
    <>
      <p id="status">{[useStatus(), ...usePeers().map(({ name }) => name)].join()}</p>
      {editing && <Form />}
      <button type="button" onClick={() => setEditing(false)}>
        Done
      </button>
    </>
  );
}

function fallback(error: Error | undefined, retry: () => void) {
  return error ? (
    <button type="button" onClick={retry}>
      Retry
    </button>
  ) : (
    "Connecting"
  );
}

const root = createRoot(document.getElementById("app") as HTMLElement);
root.render(
  <StrictMode>
    <TenureProvider server={SERVER} session={SESSION} name="Ada" fallback={fallback}>
      <Window />
      <Footer />
    </TenureProvider>
  </StrictMode>,
);
Object.assign(globalThis, { renders, root });
