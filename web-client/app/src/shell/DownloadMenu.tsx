import { Download, LoaderCircle } from "lucide-react";
import { type ReactNode, useId, useRef, useState } from "react";
import { useChildIds, useSession } from "tenure-client/react";
import { Dialog } from "./Dialog.js";
import { type Format, formatsFor, type Prepared, prepare } from "./downloads.js";
import { saveFile } from "./save-file.js";
import { toast } from "./Toasts.js";
import "./download.css";

/** Saves the session as a file. If that would lack any of the user's work, it asks first. */
export function DownloadMenu(): ReactNode {
  const session = useSession();
  useChildIds("root");
  const menuId = useId();
  const menu = useRef<HTMLDivElement>(null);
  const [isBusy, setBusy] = useState(false);
  const [doubtful, setDoubtful] = useState<Prepared & { name: string }>();

  const download = async (format: Format) => {
    menu.current?.hidePopover();
    setBusy(true);
    try {
      const prepared = await prepare(session, format);
      const name = `${session.name}.${format.extension}`;
      if (prepared.gaps.length > 0) setDoubtful({ ...prepared, name });
      else saveFile(name, prepared.content);
    } catch (error) {
      toast(`Nothing was downloaded: ${(error as Error).message}.`);
    } finally {
      setBusy(false);
    }
  };
  const close = () => setDoubtful(undefined);

  return (
    <>
      <button
        type="button"
        className="button"
        aria-label="Download"
        aria-busy={isBusy}
        popoverTarget={menuId}
      >
        {isBusy ? <LoaderCircle className="spin" /> : <Download />}
        <span className="wide-only">Download</span>
      </button>
      <div ref={menu} id={menuId} popover="auto" className="download-menu card">
        {formatsFor(session).map((format) => (
          <button
            key={format.label}
            type="button"
            className="button quiet"
            disabled={isBusy}
            onClick={() => download(format)}
          >
            {format.label} <span className="muted">.{format.extension}</span>
          </button>
        ))}
      </div>
      {doubtful && (
        <Dialog
          title="This file is not complete"
          action="Download anyway"
          onSubmit={() => {
            saveFile(doubtful.name, doubtful.content);
            close();
          }}
          onClose={close}
        >
          <div className="download-gaps">
            {[...new Set(doubtful.gaps)].map((gap) => (
              <p key={gap}>{gap}</p>
            ))}
          </div>
        </Dialog>
      )}
    </>
  );
}
