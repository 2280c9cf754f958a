// The services of the Compose file, outside containers, with the secrets that deploying.md makes.

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { promisify } from "node:util";
import { connect, type Session } from "tenure-client";
import { expect, onTestFinished, test } from "vitest";
import { program as nginx } from "../../../testing/nginx.js";
import { program, startPostgres } from "../../../testing/postgres.js";
import { ROOT, select, swap } from "../manual/pages.js";
import { Shell } from "../manual/shell.js";
import { readImage, readServices, type Service, type Variables, variablesIn } from "./files.js";
import { freePorts, HOST, Machine, Running } from "./machine.js";

const image = readImage();

async function makeSecrets(): Promise<Variables> {
  const [block] = select({ page: "docs/deploying.md", words: "POSTGRES_PASSWORD" });
  const output = await new Shell().run(`mkdir deploy\n${block?.code}\ncat deploy/.env`);
  return variablesIn(output.trim().split("\n"));
}

/** The file or folder of the checkout that the service mounts at or below `target`. */
function mounted({ volumes }: Service, target: string): string {
  const [source = ""] = volumes.find((it) => it.includes(`:${target}`))?.split(":") ?? [];
  return join(ROOT, "deploy", source);
}

/** The services, each on a port of its own. */
class Stack {
  readonly machine = new Machine(image.uid);
  readonly servers: string[];

  private constructor(
    readonly services: Record<string, Service>,
    readonly ports: Map<string, number>,
  ) {
    this.servers = Object.keys(services).filter((name) => services[name]?.build);
    this.machine.mount(mounted(this.service("tenure1"), "/etc/tenure"), "/etc/tenure");
  }

  static async of(given: Variables): Promise<Stack> {
    const services = readServices(given);
    const ports = await freePorts(Object.keys(services).length);
    return new Stack(services, new Map(Object.keys(services).map((it, n) => [it, ports[n] ?? 0])));
  }

  service(name: string): Service {
    return this.services[name] as Service;
  }

  address(name: string): string {
    return `${HOST}:${this.ports.get(name)}`;
  }

  /** Only a service's name with the port on which its image listens is replaced. */
  #withAddresses(text: string): string {
    const port = image.variables.TENURE_LISTEN?.split(":")[1];
    const known = ["postgres:5432", ...this.servers.map((name) => `${name}:${port}`)];
    return text.replace(/\b(\w+):\d+/g, (it, name) =>
      known.includes(it) ? this.address(name) : it,
    );
  }

  variables(server: string): Variables {
    const given = JSON.parse(this.#withAddresses(JSON.stringify(this.service(server).environment)));
    return { ...image.variables, TENURE_LISTEN: this.address(server), ...given };
  }

  async startDatabase(): Promise<void> {
    const [service, port] = [this.service("postgres"), this.ports.get("postgres") as number];
    const postgres = await startPostgres({ host: HOST, port });
    onTestFinished(async () => void (await postgres.stop()));
    const script = mounted(service, "/docker-entrypoint-initdb.d/");
    const args = ["-X", "-v", "ON_ERROR_STOP=1", "-f", script, postgres.url];
    await promisify(execFile)(program("psql"), args, { env: service.environment });
    const [, check = "", ...flags] = service.healthcheck?.test ?? [];
    const isHealthy = () => this.machine.check([program(check), ...flags], { PGPORT: `${port}` });
    await expect.poll(isHealthy).toBe(true);
  }

  async startServer(name: string): Promise<Running> {
    // A busy machine must cost no server its lease.
    const variables = { ...this.variables(name), TENURE_LEASE: "30s" };
    const server = this.machine.start(image.command, variables);
    await server.prints("listening on");
    await expect.poll(() => this.machine.check(image.healthCheck, variables)).toBe(true);
    return server;
  }

  /** Returns the path of its access log. */
  async startProxy(): Promise<string> {
    const [service, { root }] = [this.service("proxy"), this.machine];
    const [file, log] = [join(root, "nginx.conf"), join(root, "access.log")];
    let config = this.#withAddresses(readFileSync(mounted(service, "/etc/nginx/"), "utf8"));
    const port = service.ports?.[0]?.split(":").at(-1);
    config = swap(config, `listen ${port};`, `listen ${this.address("proxy")};`);
    config = swap(swap(config, "/tmp/", `${root}/`), "/dev/stdout", log);
    // There are no names left to resolve, and nginx before 1.27.3 could not.
    writeFileSync(file, swap(config, " resolve ", " ").replace(/^ *resolver .*/m, ""));
    const flags = ["-e", "stderr", "-p", root, "-c", file, "-g", "daemon off; master_process off;"];
    const proxy = new Running(spawn(nginx(), flags));
    await expect.poll(() => existsSync(join(root, "nginx.pid")) || proxy.output).toBe(true);
    return log;
  }
}

test("no secret has a default, and only the proxy is published, on loopback", async () => {
  const secrets = await makeSecrets();
  for (const name of ["POSTGRES_PASSWORD", "TENURE_DB_PASSWORD"]) {
    expect(() => readServices({ ...secrets, [name]: "" })).toThrow(name);
  }
  const stack = await Stack.of({ ...secrets, TENURE_SECRET: "" });
  expect(await stack.machine.start(image.command, stack.variables("tenure1")).ended).toEqual({
    status: 1,
    output: expect.stringContaining("TENURE_SECRET is empty"),
  });
  const published = Object.entries(stack.services).filter(([, { ports }]) => ports);
  expect(published).toMatchObject([["proxy", { ports: [expect.stringMatching(/^127\./)] }]]);
});

test("three servers share a session behind the proxy, which outlasts two of them", async () => {
  const stack = await Stack.of(await makeSecrets());
  await stack.startDatabase();
  const servers = await Promise.all(stack.servers.map((name) => stack.startServer(name)));
  expect(servers).toHaveLength(3);
  const accessLog = await stack.startProxy();
  const url = `http://${stack.address("proxy")}`;
  const signing = stack.machine.start(
    "tenure token --user ada".split(" "),
    stack.variables("tenure1"),
  );
  const token = (await signing.ended).output.trim();

  const clients: Session[] = [];
  onTestFinished(() => Promise.all(clients.map((client) => client.close())).then(() => {}));
  for (const _ of servers) clients.push(await connect(url, "lease", { token }));
  const eachAdds = async (round: string) => {
    for (const [n, client] of clients.entries()) {
      await client.edit([{ op: "insert", node: round + n, parent: "root", kind: "paragraph" }]);
    }
  };
  await eachAdds("before");
  expect((await fetch(`${url}/editor?token=${token}`)).status).toBe(200);
  expect((await fetch(`${url}/v1/sessions/lease`)).status).toBe(401);
  for (const path of ["/metrics", "/v1/cluster/watch"]) {
    expect((await fetch(url + path)).status, path).toBe(404);
  }

  expect(await Promise.all(servers.slice(0, 2).map((server) => server.stop()))).toEqual([0, 0]);
  await eachAdds("after");
  await expect.poll(() => clients.map((it) => it.childIds("root").length)).toEqual([6, 6, 6]);

  // A newer server takes a stopped one's place, and has a file that the running one lacks.
  const newer = createServer((_, response) => response.end("new"));
  await once(newer.listen(stack.ports.get("tenure1"), HOST), "listening");
  onTestFinished(() => newer.close().closeAllConnections());
  const fetchNew = async () => (await fetch(`${url}/assets/new-1a2b.js`)).text();
  await expect.poll(fetchNew, { interval: 200 }).toBe("new");
  for (const _ of [...servers, ...servers]) expect(await fetchNew()).toBe("new");

  const log = readFileSync(accessLog, "utf8");
  expect(log).toContain("GET /editor 200");
  expect(log).not.toContain(token);
});
