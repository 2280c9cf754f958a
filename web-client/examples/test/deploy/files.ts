// Reads the Dockerfile, the Compose file and the systemd unit.

import { load } from "js-yaml";
import { readPage } from "../manual/pages.js";

export type Variables = Record<string, string>;

export function variablesIn(assignments: string[]): Variables {
  return Object.fromEntries(assignments.map((it) => it.split(/=(.*)/, 2)));
}

/** What follows `start` on each line that begins with it, in order. */
function valuesOf(text: string, start: string): string[] {
  const lines = text.replaceAll("\\\n", "").split("\n");
  return lines.flatMap((line) => (line.startsWith(start) ? line.slice(start.length) : []));
}

function only(values: string[]): string {
  if (values.length !== 1) throw new Error(`expected one value, and not [${values}]`);
  return values[0] as string;
}

export function readImage() {
  const file = readPage("Dockerfile");
  const lastStage = file.slice(file.lastIndexOf("\nFROM "));
  const value = (instruction: string) => only(valuesOf(lastStage, `${instruction} `));
  const words = (json: string): string[] => JSON.parse(json.slice(json.indexOf("[")));
  return {
    buildCommands: valuesOf(file, "RUN ").flatMap((line) => line.split(/\s+&&\s+/)),
    /** Where the last stage gets the program, and where it puts it. */
    program: only(valuesOf(lastStage, "COPY --from=build /src/target/")).split(" "),
    uid: Number.parseInt(value("USER"), 10),
    volume: value("VOLUME"),
    variables: variablesIn(valuesOf(lastStage, "ENV ")),
    command: [...words(value("ENTRYPOINT")), ...words(value("CMD"))],
    healthCheck: words(value("HEALTHCHECK")),
  };
}

export interface Service {
  build?: string;
  environment?: Variables;
  volumes: string[];
  ports?: string[];
  healthcheck?: { test: string[] };
}

/** Fills in variables as Compose does, and like it throws if a required one has no value. */
export function readServices(given: Variables): Record<string, Service> {
  const fill = (_: string, name: string, kind: string, text: string) => {
    if (!given[name] && kind === "?") throw new Error(`${name} is required`);
    return given[name] || text;
  };
  const json = JSON.stringify(load(readPage("deploy/compose.yaml")));
  return JSON.parse(json.replace(/\$\{(\w+):([-?])([^}]*)\}/g, fill)).services;
}

export function readUnit() {
  const file = readPage("deploy/tenure.service");
  return {
    stateFolder: `/var/lib/${only(valuesOf(file, "StateDirectory="))}`,
    variables: variablesIn(valuesOf(file, "Environment=")),
    start: only(valuesOf(file, "ExecStart=")).split(" "),
    reload: valuesOf(file, "ExecReload=").map((line) => line.split(" ")),
  };
}
