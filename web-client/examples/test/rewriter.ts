// Runs the Python example.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { ROOT } from "./manual/pages.js";

export const FOLDER = join(ROOT, "web-client/examples/python");

let found: string | undefined;

/** The path of a Python that has `requests`. */
export function python(): string {
  found ??= execFileSync(join(ROOT, "scripts/python-env"), { encoding: "utf8" }).trim();
  return found;
}

/** The environment of a user who has set nothing for Tenure. */
export function plainEnv(): NodeJS.ProcessEnv {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("TENURE_"));
  return { ...Object.fromEntries(inherited), no_proxy: "*" };
}

export interface Outcome {
  status: number | null;
  stdout: string;
  stderr: string;
}

export function failure(why: string): Partial<Outcome> {
  return { status: 1, stderr: `${why} Nothing of the rewrite stands.\n` };
}

/** Starts the script, whose standard input the test then writes. It ends with the test. */
export function startRewriter(url: string, session: string, words: string, ...flags: string[]) {
  const args = ["rewrite_clause.py", session, words, "--url", url, ...flags];
  const child = spawn(python(), args, { cwd: FOLDER, env: plainEnv() });
  onTestFinished(() => void child.kill("SIGKILL"));
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      output[stream] += text;
    });
  }
  // The script may have ended before it is written to.
  child.stdin.on("error", () => {});
  const ended = once(child, "close").then(([status]): Outcome => ({ status, ...output }));
  return { input: child.stdin, ended, signal: (name: NodeJS.Signals) => child.kill(name) };
}
