// An agent: the official MCP client, and a reader of the tools' results.

import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { CallToolResultSchema } from "@modelcontextprotocol/sdk/types.js";
import { expect, onTestFinished } from "vitest";
import type { Room } from "../../../sdk/test/support.js";

export { Room, sharedServer, type } from "../../../sdk/test/support.js";

const MOST_BYTES = 48_000;
const DATA = /<(tenure-data-[0-9a-f]{16}) of="(\w+)">\n(.*?)<\/\1>\n/gs;

export const LEASE = `# Lease

## Rent

Rent is **900** a month.

It is due on the first.

## Term

One year.

- Notice is a month
- Keys go back
`;

export class Result {
  /** The server's own words: all that stands outside the tags. */
  readonly own: string;

  constructor(readonly text: string) {
    this.own = text.replace(DATA, "");
  }

  field(name: string): string | undefined {
    return new RegExp(`^${name}: (.*)$`, "m").exec(this.own)?.[1];
  }

  data(label: string): string[] {
    return [...this.text.matchAll(DATA)].filter((it) => it[2] === label).map((it) => `${it[3]}`);
  }

  /** The items of a list, each of which is a line of JSON. */
  items<T = Record<string, unknown>>(label: string): T[] {
    const lines = this.data(label).flatMap((text) => text.split("\n"));
    return lines.filter((line) => line.startsWith("{")).map((line) => JSON.parse(line));
  }

  get seq(): number {
    return Number(this.field("seq"));
  }

  get markdown(): string {
    return this.data("markdown").join("");
  }

  /** The id of the block whose Markdown starts so. */
  id(start: string): string {
    const blocks = this.items<{ id: string; starts: string }>("blocks");
    const block = blocks.find(({ starts }) => starts.startsWith(start));
    if (!block) throw new Error(`no block starts with ${start}:\n${this.text}`);
    return block.id;
  }
}

interface AgentOptions {
  name?: string;
  token?: string;
  /** Tenure's root, if it is not the room's server. */
  url?: string;
}

export class Agent {
  private constructor(
    readonly client: Client,
    readonly session: string,
    /** What each request is sent with. */
    readonly headers: Record<string, string>,
  ) {}

  static async join(room: Room, options: AgentOptions = {}): Promise<Agent> {
    const { name = "Agent", token, url = `${room.server.url}/` } = options;
    const headers: Record<string, string> = token ? { authorization: `Bearer ${token}` } : {};
    const address = new URL(`v1/mcp?${new URLSearchParams({ name })}`, url);
    const client = new Client({ name: "test", version: "1" });
    await client.connect(new StreamableHTTPClientTransport(address, { requestInit: { headers } }));
    onTestFinished(() => client.close());
    return new Agent(client, room.name, headers);
  }

  /** Joins, and makes the room's document this Markdown. */
  static async on(room: Room, markdown: string, options?: AgentOptions): Promise<Agent> {
    await content(room, { method: "PUT", body: markdown });
    return Agent.join(room, options);
  }

  /** Every result is checked to be one text of bounded size, and an error exactly if it is a refusal. */
  async call(name: string, given: object = {}): Promise<Result> {
    const answer = await this.client.callTool({
      name,
      arguments: { session: this.session, ...given },
    });
    const { content, isError } = CallToolResultSchema.parse(answer);
    const [only] = content;
    if (only?.type !== "text" || content.length > 1) throw new Error("the result is not one text");
    expect(Buffer.byteLength(only.text)).toBeLessThanOrEqual(MOST_BYTES);
    const result = new Result(only.text);
    expect(isError).toBe(result.field("refused") !== undefined);
    return result;
  }

  async ok(name: string, given?: object): Promise<Result> {
    const result = await this.call(name, given);
    expect(result.field("refused"), result.text).toBeUndefined();
    return result;
  }

  async refused(code: string, name: string, given?: object): Promise<Result> {
    const result = await this.call(name, given);
    expect(result.field("refused"), result.text).toBe(code);
    expect(result.field("Next")).toBeTruthy();
    return result;
  }

  read(node?: string): Promise<Result> {
    return this.ok("read_document", { node });
  }

  /** The pages after this one. */
  async readOn(page: Result, node?: string): Promise<Result[]> {
    const cursor = page.field("next_cursor");
    if (!cursor) return [];
    const next = await this.ok("read_document", { node, cursor });
    return [next, ...(await this.readOn(next, node))];
  }
}

/** The room's Markdown as `/content` gives it, or that route's answer to a write. */
export async function content(room: Room, request: RequestInit = {}): Promise<string> {
  const { url, token } = room.server;
  const headers: Record<string, string> = token ? { authorization: `Bearer ${token}` } : {};
  const address = `${url}/v1/sessions/${room.name}/content?format=markdown`;
  const response = await fetch(address, { ...request, headers });
  const text = await response.text();
  expect(response.status, text).toBe(200);
  return text;
}
