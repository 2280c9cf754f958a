// The manual's commands, run by a shell that has `tenure` on its path.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { connect } from "tenure-client";
import { expect, onTestFinished } from "vitest";
import { program, startPostgres } from "../../../testing/postgres.js";
import { BINARY } from "../../../testing/server.js";
import { type Example, ROOT, swap } from "./pages.js";
import { SESSION, SHOWN_URL, startServer } from "./stage.js";

const LISTENING = /^listening on (\S+)\n/m;
const TOKEN = /^([\w-]+\.[\w-]+\.[\w-]+)\n/m;
const SECRET = "0123456789abcdef".repeat(2);

/** Runs scripts in a folder of its own. What they leave running ends with the test. */
export class Shell {
  readonly #folder = mkdtempSync(join(tmpdir(), "tenure-shell-"));

  constructor(binary = BINARY) {
    symlinkSync(resolve(binary), join(this.#folder, "tenure"));
    onTestFinished(() => rmSync(this.#folder, { recursive: true }));
  }

  /** Resolves with the standard output once the script, and all that it started, has ended. */
  run(script: string, cwd = this.#folder): Promise<string> {
    return this.#start(script, cwd).ended;
  }

  /** Resolves, once the output matches every pattern, with the first group of each. */
  async serve(script: string, ...patterns: RegExp[]): Promise<Running> {
    const { child, output, ended, stop } = this.#start(script, this.#folder);
    const early = ended.then(() => Promise.reject(new Error(`it ended, with: ${output()}`)));
    early.catch(() => {});
    while (!patterns.every((pattern) => pattern.test(output()))) {
      await Promise.race([once(child.stdout, "data"), early]);
    }
    return { found: patterns.map((pattern) => pattern.exec(output())?.[1] as string), stop };
  }

  #start(script: string, cwd: string) {
    const inherited = Object.entries(process.env).filter(([name]) => !/^(TENURE|npm)_/.test(name));
    const PATH = [this.#folder, process.env.PATH].join(delimiter);
    const env = { ...Object.fromEntries(inherited), PATH, no_proxy: "*" };
    // It leads a process group, which holds whatever the script puts in the background.
    const child = spawn("sh", ["-ec", script], { cwd, env, detached: true });
    let [stdout, stderr, running] = ["", "", true];
    child.stdout.setEncoding("utf8").on("data", (text) => {
      stdout += text;
    });
    child.stderr.setEncoding("utf8").on("data", (text) => {
      stderr += text;
    });
    const ended = once(child, "close").then(([status]) => {
      running = false;
      if (status !== 0) throw new Error(`${script} gave ${status}: ${stderr}`);
      return stdout;
    });
    const stop = async () => {
      if (running) process.kill(-(child.pid as number), "SIGKILL");
      await ended.catch(() => {});
    };
    onTestFinished(stop);
    return { child, output: () => stdout, ended, stop };
  }
}

interface Running {
  found: string[];
  stop(): Promise<void>;
}

/** Runs curl commands on a new server, and returns their answers. */
async function answersTo(script: string): Promise<unknown[]> {
  const { host } = new URL((await startServer()).url);
  const output = await new Shell().run(swap(script, "localhost:7700", host));
  return JSON.parse(`[${output.replace(/\}\s*\{/g, "},{")}]`);
}

/** The steps of "From one server to three", on a store that has a document. */
async function moveToCluster(sql: string, migrate: string, serve: string): Promise<void> {
  const [shell, postgres] = [new Shell(), await startPostgres()];
  onTestFinished(async () => void (await postgres.stop()));
  const psql = (user: string, statements: string) =>
    shell.run(`'${program("psql")}' -X -v ON_ERROR_STOP=1 \
      '${swap(postgres.url, "tenure@", `${user}@`)}' <<'END'\n${statements}\nEND`);
  // The superuser has the name that the manual gives to Tenure's user.
  await psql("tenure", "CREATE USER administrator SUPERUSER;");
  await psql("administrator", `ALTER USER tenure RENAME TO founder;\n${sql}`);

  const alone = await shell.serve("exec tenure --listen 127.0.0.1:0", LISTENING);
  const ops = [{ op: "insert", node: "p1", parent: "root", kind: "paragraph", text: "kept" }];
  const edits = `${alone.found[0]}/v1/sessions/${SESSION}/edits`;
  expect((await fetch(edits, { method: "POST", body: JSON.stringify({ ops }) })).ok).toBe(true);
  await alone.stop();

  const { host, search } = new URL(postgres.url);
  const here = (script: string) => swap(script, "db1/tenure", `${host}/tenure${search}`);
  await shell.run(here(migrate));
  // As the page says to try it on one machine.
  const local = swap(here(serve), "0.0.0.0:7700 --advertise http://10.0.0.1:7700", "127.0.0.1:0");
  const [url] = (await shell.serve(swap(local, "…", SECRET), LISTENING)).found;
  const token = (await shell.run(`tenure token --secret ${SECRET} --user ada`)).trim();
  const exported = () => shell.run(`tenure export ${SESSION} --url ${url} --token ${token}`);
  await expect.poll(exported).toContain("kept");
}

export const SHELL: Example[] = [
  {
    page: "README.md",
    words: "curl",
    async run(script) {
      const nodes = [{ id: "root" }, { id: "p1", text: [{ insert: "Hello" }] }];
      expect(await answersTo(script)).toMatchObject([{ seq: 1 }, { seq: 1, nodes }]);
    },
  },
  {
    page: "docs/leases.md",
    words: "curl",
    async run(script) {
      expect(await answersTo(script)).toEqual([{ seq: 2 }, { seq: 3 }]);
    },
  },
  {
    page: "docs/forms.md",
    words: "tenure lock",
    async run(script) {
      const before = `export TENURE_URL=${(await startServer()).url}
        echo 'echo " $1"' > reprice; chmod +x reprice`;
      const output = await new Shell().run(`${before}\n${script}`);
      expect(output).toBe('{"user":"repricer"} 41\n{"user":"repricer"} 42\n');
    },
  },
  {
    page: "docs/security.md",
    words: "tenure token",
    async run(script) {
      const local = swap(script, "0.0.0.0:7700", "127.0.0.1:0");
      const [url = "", token] = (await new Shell().serve(local, LISTENING, TOKEN)).found;
      await expect(connect(url, "invoice-1", { token })).rejects.toHaveProperty(
        "code",
        "forbidden",
      );
      const session = await connect(url, SESSION, { token });
      session.close();
      expect(session.self).toMatchObject({ user: "ada", role: "editor" });
    },
  },
  {
    page: "docs/transactions.md",
    words: "run example",
    async run(script) {
      const local = swap(script, SHOWN_URL, (await startServer()).url);
      expect(await new Shell().run(local, ROOT)).toContain("Bob saw 0 or 3 windows rewritten");
    },
  },
  {
    page: "docs/files.md",
    words: "sha256sum",
    async run(script) {
      expect(await answersTo(script)).toEqual([JSON.parse(/^# (.*)/m.exec(script)?.[1] ?? "")]);
    },
  },
  {
    page: "docs/operating.md",
    words: "tenure import lease lease.md",
    async run(script) {
      const before = `export TENURE_URL=${(await startServer()).url}; echo '# Lease' > lease.md`;
      const output = await new Shell().run(`${before}\n${script}\ncat lease.json`);
      expect(output).toContain('\n{"seq":1}\n');
      expect(output).toMatch(/"Lease".*"Rent is 950\."/);
    },
  },
  { page: "docs/cluster.md", words: /CREATE USER|postgres:\/\//, run: moveToCluster },
];
