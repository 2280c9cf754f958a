import type { Node } from "@tiptap/pm/model";
import type { Editor } from "@tiptap/react";
import { Captions, ImagePlus } from "lucide-react";
import { type ReactNode, useRef, useState } from "react";
import { Dialog } from "../../shell/Dialog.js";
import { toast } from "../../shell/Toasts.js";
import { isImage } from "../images.js";
import { insertFiles } from "../paste/extension.js";
import { run, type ToolProps } from "./command.js";
import { ToolButton } from "./ToolButton.js";
import { useFormat } from "./useFormat.js";

function selectedImage(editor: Editor | null): Node | undefined {
  const { $from, from = 0, to } = editor?.state.selection ?? {};
  const node = to === from + 1 && $from?.nodeAfter;
  return node && isImage(node) ? node : undefined;
}

/** Adds images, or describes the one that is selected. */
export function ImageTool({ editor }: ToolProps): ReactNode {
  const input = useRef<HTMLInputElement>(null);
  const [isDescribing, setDescribing] = useState(false);
  const hasImage = useFormat(editor, () => Boolean(selectedImage(editor)));

  const describe = (fields: FormData) => {
    const alt = String(fields.get("alt")).trim() || null;
    const name = selectedImage(editor)?.type.name;
    setDescribing(false);
    if (name) run(editor, (chain) => chain.updateAttributes(name, { alt }));
    else toast("That image is no longer there.");
  };

  return (
    <>
      <ToolButton
        label={hasImage ? "Alt text" : "Image"}
        icon={hasImage ? Captions : ImagePlus}
        isMain
        disabled={!editor}
        onClick={() => (hasImage ? setDescribing(true) : input.current?.click())}
      />
      <input
        ref={input}
        type="file"
        accept="image/*"
        multiple
        hidden
        onChange={({ target }) => {
          editor?.view.focus();
          if (editor) insertFiles(editor, [...(target.files ?? [])]);
          target.value = "";
        }}
      />
      {isDescribing && (
        <Dialog
          title="Alt text"
          action="Apply"
          onSubmit={describe}
          onClose={() => setDescribing(false)}
        >
          <label className="field">
            What the image shows, for people who cannot see it
            <input name="alt" defaultValue={selectedImage(editor)?.attrs.alt ?? ""} />
          </label>
        </Dialog>
      )}
    </>
  );
}
