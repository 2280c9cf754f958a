import { Link } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Dialog } from "../../shell/Dialog.js";
import { toast } from "../../shell/Toasts.js";
import { typedAddress } from "../links.js";
import { run, type ToolProps } from "./command.js";
import { ToolButton } from "./ToolButton.js";
import { useFormat } from "./useFormat.js";

export function LinkTool({ editor }: ToolProps): ReactNode {
  const [linking, setLinking] = useState(false);
  const isInLink = useFormat(editor, () => editor?.isActive("link"));
  const current = String(editor?.getAttributes("link").href ?? "");

  const setLink = (fields: FormData) => {
    const typed = String(fields.get("href")).trim();
    const href = typed === current ? current : typedAddress(typed);
    setLinking(false);
    if (typed === "") run(editor, (chain) => chain.extendMarkRange("link").unsetLink());
    else if (!href) toast("A link must be a web or a mail address.");
    else if (editor?.state.selection.empty && !isInLink) {
      const marks = [{ type: "link", attrs: { href } }];
      run(editor, (chain) => chain.insertContent({ type: "text", text: typed, marks }));
    } else run(editor, (chain) => chain.extendMarkRange("link").setLink({ href }));
  };

  return (
    <>
      <ToolButton
        label="Link"
        icon={Link}
        isMain
        aria-pressed={isInLink ?? false}
        disabled={!editor}
        onClick={() => setLinking(true)}
      />
      {linking && (
        <Dialog title="Link" action="Apply" onSubmit={setLink} onClose={() => setLinking(false)}>
          <label className="field">
            Address, or nothing to remove the link
            <input name="href" defaultValue={current} />
          </label>
        </Dialog>
      )}
    </>
  );
}
