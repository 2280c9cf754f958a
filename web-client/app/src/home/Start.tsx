import { FileText, FileUp, LoaderCircle, Shapes, X } from "lucide-react";
import { type ReactNode, useRef, useState } from "react";
import type { Access } from "../shell/access.js";
import { linkTo } from "../shell/address.js";
import { Dialog } from "../shell/Dialog.js";
import { fileLimitIn } from "../shell/reasons.js";
import { bestName } from "./names.js";
import { FILE_TYPES, type Kind, pairUp } from "./sources.js";
import { type Started, startEmpty, startFromFile } from "./starting.js";
import { useDroppedFiles } from "./useDroppedFiles.js";

/** How one attempt to start a session ended. `source` is a file's name, or the name that was typed. */
type Outcome = { key: number; source: string } & ({ started: Started } | { failure: string });

const NOUNS: Record<Kind, string> = { editor: "document", whiteboard: "board" };
let outcomeCount = 0;

/** Starts sessions. One that starts alone and whole opens at once, and any other is reported. */
export function Start({ access, onStarted }: { access: Access; onStarted(): void }): ReactNode {
  const picker = useRef<HTMLInputElement>(null);
  const [naming, setNaming] = useState<Kind>();
  const [running, setRunning] = useState(0);
  const [outcomes, setOutcomes] = useState<Outcome[]>([]);
  const tasks = useRef({ unfinished: 0, mayLeave: true });

  const run = async (jobs: { source: string; start(): Promise<Started> }[]) => {
    const state = tasks.current;
    state.mayLeave = state.unfinished === 0 && jobs.length === 1;
    state.unfinished += jobs.length;
    setRunning(state.unfinished);
    for (const { source, start } of jobs) {
      const result = await start().then(
        (started) => ({ started }),
        (error: Error) => ({ failure: fileLimitIn(error) ?? error.message }),
      );
      setRunning(--state.unfinished);
      if ("started" in result && state.mayLeave && result.started.leftOut.length === 0) {
        location.assign(linkTo(result.started.kind, { session: result.started.session }));
        return;
      }
      setOutcomes((old) => [...old, { key: ++outcomeCount, source, ...result }]);
    }
    onStarted();
  };
  const open = (files: File[]) =>
    run(
      pairUp(files).map(({ file, rtf }) => ({
        source: file.name,
        start: () => startFromFile(file, access, rtf),
      })),
    );
  const isDragging = useDroppedFiles(open);

  return (
    <section className="start" aria-label="Start" data-dragging={isDragging}>
      <div className="row">
        <button type="button" className="button primary" onClick={() => setNaming("editor")}>
          <FileText /> New document
        </button>
        <button type="button" className="button" onClick={() => setNaming("whiteboard")}>
          <Shapes /> New board
        </button>
        <button type="button" className="button" onClick={() => picker.current?.click()}>
          {running > 0 ? <LoaderCircle className="spin" /> : <FileUp />} Open a file
        </button>
        <input
          ref={picker}
          type="file"
          accept={FILE_TYPES}
          multiple
          hidden
          onChange={({ target }) => {
            open(Array.from(target.files ?? []));
            target.value = "";
          }}
        />
      </div>
      <p className="muted" role="status">
        {running > 0
          ? "Bringing it in…"
          : "Or drop Word, Markdown, text, HTML, JSON or a drawing here."}
      </p>
      <div className="outcomes" role="log" aria-label="Results">
        {outcomes.map((outcome) => (
          <Report
            key={outcome.key}
            outcome={outcome}
            onDismiss={() => setOutcomes((old) => old.filter((it) => it !== outcome))}
          />
        ))}
      </div>
      {naming && (
        <NameDialog
          kind={naming}
          access={access}
          onClose={() => setNaming(undefined)}
          onName={(name) => {
            setNaming(undefined);
            run([{ source: name, start: () => startEmpty(naming, name, access) }]);
          }}
        />
      )}
    </section>
  );
}

interface NameDialogProps {
  kind: Kind;
  access: Access;
  onName(name: string): void;
  onClose(): void;
}

function NameDialog({ kind, access, onName, onClose }: NameDialogProps): ReactNode {
  const [typed, setTyped] = useState("");
  const name = bestName(typed, access);
  return (
    <Dialog
      title={`New ${NOUNS[kind]}`}
      action="Start"
      onSubmit={() => onName(typed)}
      onClose={onClose}
    >
      <label className="field">
        Name
        <input
          value={typed}
          placeholder="Untitled"
          dir="auto"
          onChange={({ target }) => setTyped(target.value)}
        />
      </label>
      <p className="muted">
        {!access.patterns.includes("*") &&
          `Your token allows ${access.patterns.join(", ") || "no name"}. `}
        {name && (
          <>
            It will be “<bdi>{name}</bdi>”, or the next free name if that is taken.
          </>
        )}
      </p>
    </Dialog>
  );
}

function Report({ outcome, onDismiss }: { outcome: Outcome; onDismiss(): void }): ReactNode {
  const source = <bdi>{outcome.source || "Untitled"}</bdi>;
  const started = "started" in outcome ? outcome.started : undefined;
  return (
    <article className="card">
      <div>
        {"failure" in outcome && (
          <p className="error">
            Could not start from “{source}”: {outcome.failure.replace(/\.?$/, ".")}
          </p>
        )}
        {started && (
          <p>
            “{source}” is now the {NOUNS[started.kind]}{" "}
            <a href={linkTo(started.kind, { session: started.session })}>
              <bdi>{started.session}</bdi>
            </a>
            .{started.leftOut.length > 0 && " Left out:"}
          </p>
        )}
        {started && started.leftOut.length > 0 && (
          <ul>
            {[...new Set(started.leftOut)].map((note) => (
              <li key={note}>{note}</li>
            ))}
          </ul>
        )}
      </div>
      <button type="button" className="button quiet icon" aria-label="Dismiss" onClick={onDismiss}>
        <X />
      </button>
    </article>
  );
}
