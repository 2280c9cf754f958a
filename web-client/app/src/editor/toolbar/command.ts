import type { ChainedCommands, Editor } from "@tiptap/react";

export type Command = (chain: ChainedCommands) => ChainedCommands;

/** Every tool acts on the last editor to have had the caret. It is disabled until there is one. */
export interface ToolProps {
  editor: Editor | null;
}

export function run(editor: Editor | null, command: Command): void {
  if (editor) command(editor.chain().focus()).run();
}
