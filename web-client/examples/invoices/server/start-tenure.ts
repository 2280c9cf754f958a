import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { Tenure } from "./tenure.js";

/** Starts a server that ends with this process: `TENURE_BIN`, the checkout's, or the `PATH`'s. */
export function startTenure(checkout: string): Promise<Tenure> {
  const secret = randomBytes(32).toString("hex");
  const builds = ["release", "debug"].map((profile) => join(checkout, "target", profile));
  const PATH = [...builds, process.env.PATH].join(delimiter);
  const flags = ["serve", "--listen", "127.0.0.1:0", "--store", "memory", "--log", "warn"];
  const child = spawn(process.env.TENURE_BIN ?? "tenure", flags, {
    env: { ...process.env, PATH, TENURE_SECRET: secret },
    stdio: ["ignore", "pipe", "inherit"],
  });
  process.on("exit", () => child.kill());
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit());
  return new Promise((resolve, reject) => {
    child.on("error", () => reject(new Error("Run `cargo build` first, or set TENURE_BIN.")));
    child.on("exit", () => reject(new Error("Tenure stopped as it started.")));
    createInterface(child.stdout).on("line", (line) => {
      const [, url] = line.split("listening on ");
      if (url) resolve(new Tenure(url, secret));
    });
  });
}
