// Random changes of every kind that can be suggested. It runs in the page.

import type { ChainedCommands } from "@tiptap/core";
import { TextSelection } from "@tiptap/pm/state";
import { Dice } from "../../../sdk/test/dice.js";
import type { User } from "./page.js";

function selectAtRandom({ editor }: User, dice: Dice): void {
  const { doc, tr } = editor.state;
  const from = dice.below(doc.content.size);
  const to = Math.min(doc.content.size, from + dice.pick([0, 0, 0, 1, 3, 9]));
  editor.view.dispatch(tr.setSelection(TextSelection.between(doc.resolve(from), doc.resolve(to))));
}

function backspace({ editor }: User): void {
  const { $from, empty } = editor.state.selection;
  if (!empty) editor.commands.deleteSelection();
  else if ($from.parentOffset === 0) editor.commands.joinBackward();
  else editor.commands.deleteRange({ from: $from.pos - 1, to: $from.pos });
}

const COMMANDS: ((chain: ChainedCommands) => ChainedCommands)[] = [
  (chain) => chain.splitBlock(),
  (chain) => chain.toggleBold(),
  (chain) => chain.toggleHeading({ level: 2 }),
  (chain) => chain.toggleBlockquote(),
  (chain) => chain.toggleBulletList(),
  (chain) => chain.insertContent("<p>pasted</p><p>lines</p>"),
];

/** Returns the changes that the view did not keep as they were made, or that undo or redo got wrong. */
export function play(user: User, seed: number, changes: number): string[] {
  const { editor, session } = user;
  const dice = new Dice(seed);
  const faults: string[] = [];
  const expectShown = (what: string, expected: string) => {
    if (`${editor.state.doc}` !== expected)
      faults.push(`${what}: ${editor.state.doc} for ${expected}`);
  };
  let made: string | undefined;
  const noteMade = ({ transaction }: { transaction: { docChanged: boolean; doc: object } }) => {
    if (transaction.docChanged) made ??= `${transaction.doc}`;
  };
  editor.on("beforeTransaction", noteMade);
  for (let count = 0; count < changes; count++) {
    if (dice.below(2)) selectAtRandom(user, dice);
    const before = `${editor.state.doc}`;
    session.endUndoStep();
    made = undefined;
    const kind = dice.below(3);
    if (kind === 0) user.type(dice.pick([..."aab "]));
    else if (kind === 1) backspace(user);
    else dice.pick(COMMANDS)(editor.chain()).run();
    const after = made ?? before;
    expectShown(`change ${count}`, after);
    if (after === before || dice.below(4) > 0) continue;
    editor.commands.undo();
    expectShown(`undo ${count}`, before);
    editor.commands.redo();
    expectShown(`redo ${count}`, after);
  }
  editor.off("beforeTransaction", noteMade);
  return faults;
}
