// The built package, as its users' compiler sees it.

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { afterAll, beforeAll, expect, test } from "vitest";
import { readPage, select } from "./manual/pages.js";
import { PROGRAMS, sourceOf } from "./manual/programs.js";
import { createProject, type Project } from "./project.js";
import { addRelease, compareWithRelease } from "./released-types.js";

/** These names are promised to users: change the lists only on purpose. */
const SURFACE: Record<string, { values: string; types: string }> = {
  ".": {
    values: "TenureError connect",
    types: `AbortReason Change ChildOptions ConnectOptions Control DeltaOp EditOptions ErrorCode
      Events HandedBack PersistentStore SaveState UndoOptions Isolation Json JsonObject Limits Lock LockOptions LockQuery LockRecord LockView LockViewOptions Locks
      LossReason Member Node Op Peer Policy Position Proposal QueueElement Refusal Role Self Session
      Status Targets Transaction TransactionLock TransactionLockOptions TransactionOptions
      Unsubscribe Vetoer WaitOptions Work NodeChange RestoreOptions Revision SessionHistory Version
      AcceptOptions AnnotationChanges Carried Comment Comments Draft NewComment Suggestion Suggestions SuggestionState`,
  },
  "./react": {
    values: `TenureProvider useChildIds useFormLock useHandedBack useHeldLock useLock useNode usePeers
      useSaveState useSession useStatus useComments useSuggestions`,
    types: "FormLock FormLockOptions TenureProviderProps",
  },
  "./persist": { values: "indexedDbStore", types: "IndexedDbOptions" },
  "./web-locks": {
    values: "lockManager",
    types: "WebLock WebLockInfo WebLockManager WebLockOptions",
  },
  "./prosemirror": {
    values: `acceptSuggestion activateAnnotation annotationPosition annotationsOf commentTarget
      describeSuggestion blockPosition cancelRequest handOver handedBackBlocks imageView insertHandedBack locksOf
      requestBlock setLockOn setSuggest suggestHandedBack tenure tenureSchema undoOrRedo`,
    types: `BlockLock CommentTarget ImageViewOptions RefusedInput RequestOptions ShownAnnotations
      Suggest SuggestedChange TenureOptions`,
  },
  "./prosemirror/react": {
    values: "LockTag LockTags SuggestionTag useAnnotations useLocks",
    types: "LockTagProps LockTagsProps SuggestionTagProps",
  },
  "./prosemirror/tiptap": { values: "Tenure", types: "" },
  "./excalidraw": {
    values: "Whiteboard handedBackShapes insertShapes pastBoard readDrawing writeDrawing",
    types: "Drawing HandedBackShapes Notice PastBoard WhiteboardProps",
  },
  "./excalidraw/shapes": { values: "insertShapes", types: "" },
};

const MEMBERS = {
  Session: `canRedo canUndo childIds children close edit endUndoStep error limits lock locks name
    node nodes on optimisticLock peers plainText policy redo select self seq setPresence settled
    status subscribe subscribeChildren sync transaction undo unsaved vetoers withLock
    history canLeave dismiss expiring handBack handedBack saveState setToken addFile uploadFile file skipRedo skipUndo storageError
    canComment canReadHistory comments suggestions`,
  TenureError: "blockers by cause code message name ops reason stack target",
};

let project: Project;
let program: ts.Program;
let checker: ts.TypeChecker;

const sorted = (names: string): string[] => names.split(/\s+/).filter(Boolean).sort();
const namesOf = (symbols: ts.Symbol[]): string[] => symbols.map(({ name }) => name).sort();
const probe = (entry: string): string => join(project.folder, `${entry.replace(/\W/g, "_")}.ts`);

beforeAll(async () => {
  project = await createProject();
  const entries = Object.keys(SURFACE);
  for (const entry of entries) {
    writeFileSync(probe(entry), `import * as entry from "tenure-client${entry.slice(1)}";`);
  }
  const examples = PROGRAMS.flatMap((example) =>
    select(example).map(({ page, code, language }) => {
      const name = `${page}-${example.words}`.replace(/\W+/g, "-");
      const file = join(project.folder, `${name}.${language}`);
      writeFileSync(file, sourceOf(example, code));
      return file;
    }),
  );
  program = ts.createProgram([...entries.map(probe), ...examples, ...addRelease(project.folder)], {
    strict: true,
    noUncheckedIndexedAccess: true,
    module: ts.ModuleKind.Preserve,
    target: ts.ScriptTarget.ES2022,
    jsx: ts.JsxEmit.ReactJSX,
    types: [],
  });
  checker = program.getTypeChecker();
}, 240_000);
afterAll(() => project.remove());

function exportsOf(entry: string): { all: ts.Symbol[]; values: ts.Symbol[] } {
  const statement = program.getSourceFile(probe(entry))?.statements[0] as ts.ImportDeclaration;
  const module = checker.getSymbolAtLocation(statement.moduleSpecifier) as ts.Symbol;
  const values = checker.getTypeOfSymbol(module).getProperties();
  return { all: checker.getExportsOfModule(module), values };
}

function declared(symbol: ts.Symbol): ts.Symbol {
  return symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
}

test("the package has these entries", () => {
  const manifest = join(project.folder, "node_modules/tenure-client/package.json");
  const entries = Object.keys(JSON.parse(readFileSync(manifest, "utf8")).exports);
  expect(entries.sort()).toEqual([...Object.keys(SURFACE), "./prosemirror/style.css"].sort());
});

test("the React entry tells a bundler of server components that it is for the browser", () => {
  const built = join(project.folder, "node_modules/tenure-client/dist/react/index.js");
  expect(readFileSync(built, "utf8")).toMatch(/^"use client";/);
});

test.each(Object.entries(SURFACE))("%s exports these names, all documented", (entry, expected) => {
  const { all, values } = exportsOf(entry);
  expect(namesOf(values)).toEqual(sorted(expected.values));
  expect(namesOf(all)).toEqual(sorted(`${expected.values} ${expected.types}`));
  const manual = readPage("docs/sdk.md");
  const undocumented = all
    .filter((symbol) => declared(symbol).getDocumentationComment(checker).length === 0)
    .filter(({ name }) => !manual.includes(`\`${name}\``));
  expect(namesOf(undocumented)).toEqual([]);
});

test.each(Object.entries(MEMBERS))("%s has these members", (name, members) => {
  const symbol = exportsOf(".").all.find((it) => it.name === name) as ts.Symbol;
  const properties = checker.getDeclaredTypeOfSymbol(declared(symbol)).getProperties();
  expect(namesOf(properties).filter((it) => it !== "#private")).toEqual(sorted(members));
});

test("each name that release 1 exported has a type that its programs can still use", () => {
  const verdicts = [...compareWithRelease(program, project.folder)];
  expect(verdicts.length).toBeGreaterThan(60);
  expect(verdicts.filter(([, fits]) => !fits)).toEqual([]);
});

test("its declarations, the manual's TypeScript and release 1's programs type-check strictly", () => {
  const files = program.getSourceFiles().filter((it) => it.fileName.startsWith(project.folder));
  const faults = files.flatMap((file) => [
    ...program.getSyntacticDiagnostics(file),
    ...program.getSemanticDiagnostics(file),
  ]);
  expect(ts.formatDiagnostics(faults, ts.createCompilerHost({}))).toBe("");
});
