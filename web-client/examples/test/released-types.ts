// Compares the built package's types with those of release 1.

import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { ROOT } from "./manual/pages.js";

/** Each entry of release 1, and its declarations there. The bindings take today's `Session`. */
const ENTRIES = {
  "": "core/index",
  "/react": "bindings/react",
  "/web-locks": "bindings/web-locks",
  "/prosemirror": "bindings/prosemirror/index",
  "/prosemirror/tiptap": "bindings/prosemirror/tiptap",
  "/excalidraw": "bindings/excalidraw/index",
};

/** Programs only receive these, so they may gain members. */
const RECEIVED = /^(Session|TenureError|Events|Refusal|RefusedInput|Notice)$/;
/** Programs only pass these, so they may accept more. */
const PASSED = /(Options|Props)$/;
/** Two generic types cannot be compared by themselves. `Session.transaction` takes this one. */
const GENERIC = "Work";

const probeOf = (folder: string, entry: string) =>
  join(folder, `released${entry.replaceAll("/", "_")}_.ts`);

/** Copies release 1's declarations and programs into a project. Returns the files to compile. */
export function addRelease(folder: string): string[] {
  const released = join(ROOT, "tests/released/client-1");
  for (const copy of ["core", "bindings"]) {
    cpSync(released, join(folder, copy), { recursive: true });
    // A class with private members is like no other.
    for (const name of ["errors.d.ts", "session.d.ts"]) {
      const file = join(folder, copy, name);
      writeFileSync(file, readFileSync(file, "utf8").replace("#private;", ""));
    }
  }
  writeFileSync(join(folder, "bindings/session.d.ts"), 'export { Session } from "tenure-client";');
  const probes = Object.entries(ENTRIES).map(([entry, declarations]) => {
    const source = `import "./${declarations}.js"; import "tenure-client${entry}";`;
    writeFileSync(probeOf(folder, entry), source);
    return probeOf(folder, entry);
  });
  const programs = join(folder, "core/programs");
  const files = readdirSync(programs, { recursive: true, encoding: "utf8" });
  return [...probes, ...files.filter((it) => /\.tsx?$/.test(it)).map((it) => join(programs, it))];
}

/** For each name that release 1 exported, whether a program that used it still compiles. */
export function compareWithRelease(program: ts.Program, folder: string): Map<string, boolean> {
  const checker = program.getTypeChecker();
  const exportsOf = (statement: ts.Statement) => {
    const module = checker.getSymbolAtLocation((statement as ts.ImportDeclaration).moduleSpecifier);
    return checker.getExportsOfModule(module as ts.Symbol).map((symbol) => {
      const isAlias = symbol.flags & ts.SymbolFlags.Alias;
      const target = isAlias ? checker.getAliasedSymbol(symbol) : symbol;
      const isType = Boolean(target.flags & ts.SymbolFlags.Type);
      const type = isType
        ? checker.getDeclaredTypeOfSymbol(target)
        : checker.getTypeOfSymbol(target);
      return { name: symbol.name, isType, type };
    });
  };
  const verdicts = new Map<string, boolean>();
  for (const entry of Object.keys(ENTRIES)) {
    const probe = program.getSourceFile(probeOf(folder, entry)) as ts.SourceFile;
    const [released = [], present = []] = probe.statements.map(exportsOf);
    for (const { name, isType, type: before } of released) {
      const now = present.find((it) => it.name === name)?.type;
      const fits = (type: ts.Type) => {
        const canReceive = PASSED.test(name) || checker.isTypeAssignableTo(type, before);
        const canPass = !isType || RECEIVED.test(name) || checker.isTypeAssignableTo(before, type);
        return name === GENERIC || (canReceive && canPass);
      };
      verdicts.set(`tenure-client${entry}: ${name}`, now !== undefined && fits(now));
    }
  }
  return verdicts;
}
