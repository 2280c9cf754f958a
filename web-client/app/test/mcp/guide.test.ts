// The examples of docs/mcp.md.

import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { expect, onTestFinished, test } from "vitest";
import { select } from "../../../examples/test/manual/pages.js";
import { start } from "../dashboard/support.js";
import { content, Room } from "./support.js";

const example = (words: string) => select({ page: "docs/mcp.md", words })[0]?.code ?? "";
const withoutChance = (text: string) => text.replace(/[0-9a-f]{16}/g, "").trim();

test("the guide's configuration connects, and a read gives the guide's result", async () => {
  const room = new Room(await start(), "lease");
  await content(room, { method: "PUT", body: "## Rent\n\nRent is **900** a month." });
  const url = new URL(JSON.parse(example("mcpServers")).mcpServers.tenure.url);
  url.host = new URL(room.server.url).host;
  const client = new Client({ name: "test", version: "1" });
  await client.connect(new StreamableHTTPClientTransport(url));
  onTestFinished(() => client.close());
  const result = await client.callTool({ name: "read_document", arguments: { session: "lease" } });
  const [read] = result.content as { text: string }[];
  expect(withoutChance(read?.text ?? "")).toBe(withoutChance(example("tenure-data")));
});
