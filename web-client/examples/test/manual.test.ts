// Every fenced block of the manual is run here, is run by another test, or has a reason not to be.

import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { BLOCKS, PAGES, prose, ROOT, readPage, type Selector, select } from "./manual/pages.js";
import { SHELL } from "./manual/shell.js";
import { TYPESCRIPT } from "./manual/typescript.js";
import { WIRE } from "./manual/wire.js";

const RUN_HERE = [...WIRE, ...SHELL, ...TYPESCRIPT];

/** Each of these tests reads its block from the page. */
const RUN_ELSEWHERE: (Selector & { by: string; blocks?: number })[] = [
  { page: "README.md", words: "withLock", by: "web-client/sdk/test/browser.test.ts" },
  { page: "docs/getting-started.md", words: "sessions/lease", by: "tests/server/manual.rs" },
  { page: "docs/comments.md", words: "accept", by: "tests/server/annotations/routes.rs" },
  { page: "docs/vetoers.md", words: "four-eyes", by: "tests/server/annotations/hooks.rs" },
  { page: "docs/content.md", words: "sed", by: "tests/server/content/writing.rs" },
  { page: "docs/forms.md", words: "run invoices", by: "web-client/examples/test/invoices.test.ts" },
  { page: "docs/mcp.md", words: "mcpServers", by: "web-client/app/test/mcp/guide.test.ts" },
  { page: "docs/mcp.md", words: "tenure-data", by: "web-client/app/test/mcp/guide.test.ts" },
  { page: "docs/history.md", words: "node=rent", by: "tests/server/restoring.rs" },
  { page: "docs/history.md", words: "VACUUM", by: "tests/cluster/erasing.rs" },
  ...["--text", "--model", "--priority"].map((words) => ({
    page: "docs/programs.md",
    words,
    by: "web-client/app/test/editor/programs.test.ts",
  })),
  { page: "docs/operating.md", words: "tenure lock", by: "tests/server/lock_command/running.rs" },
  { page: "docs/operating.md", words: "tenure check", by: "tests/server/reloading/mod.rs" },
  { page: "docs/deploying.md", words: "proxy_pass", by: "tests/server/proxy.rs" },
  {
    page: "docs/deploying.md",
    words: "POSTGRES_PASSWORD",
    by: "web-client/examples/test/deploy/compose.test.ts",
  },
  { page: "docs/revocation.md", words: "tenure revoke", by: "tests/server/revocations.rs" },
  { page: "docs/vetoers.md", words: "approved-is-final", by: "tests/server/rules.rs" },
  { page: "docs/vetoers.md", words: "finance-edits", by: "tests/server/claims.rs" },
  ...["[tokens]", "--jwks"].map((words) => ({
    page: "docs/identity-providers.md",
    words,
    by: "tests/server/identity_providers.rs",
    blocks: 5,
  })),
  { page: "docs/vetoers.md", words: "workflow", by: "tests/server/webhooks.rs" },
  { page: "docs/vetoers.md", words: "[[observer]]", by: "tests/server/observers.rs" },
  {
    page: "docs/testing.md",
    words: "== a waiter",
    by: "backend/engine/tests/engine/scenario/mod.rs",
  },
];

const NOT_RUN: (Selector & { because: string })[] = [
  { page: "README.md", words: "scripts/test", because: "it builds a release, and runs this test" },
  {
    page: "docs/sdk.md",
    words: "npm ci",
    because: "it reinstalls what this test runs on; browser.test.ts packs and installs the client",
  },
  {
    page: "docs/testing.md",
    words: /cargo test|scripts\/simulate|openapi\/check/,
    because: "it runs other tests, or runs them for longer",
  },
  {
    page: "docs/upgrading.md",
    words: /before-upgrade|lease\.json/,
    because: "it needs release 1's binary, with which app/test/released/upgrading.ts runs it",
  },
  { page: "docs/testing.md", words: "test:upgrade", because: "it builds release 1" },
  { page: "docs/performance.md", words: /bench|tests\/peers/, because: "benchmarks take minutes" },
  {
    page: "docs/deploying.md",
    words: /docker |systemctl /,
    because: "it needs a container engine or systemd; deploy/ runs the commands of their files",
  },
  { page: "docs/architecture.md", words: "──▶", because: "it is a diagram" },
];

test("every block has one entry, and every entry has a block", () => {
  const entries = [...RUN_HERE, ...RUN_ELSEWHERE, ...NOT_RUN];
  const listed = entries.flatMap(select);
  expect(BLOCKS.filter((block) => listed.filter((it) => it === block).length !== 1)).toEqual([]);
  expect(entries.filter((entry) => select(entry).length === 0)).toEqual([]);
  for (const entry of RUN_ELSEWHERE) {
    expect(select(entry), entry.page).toHaveLength(entry.blocks ?? 1);
    expect(readPage(entry.by), entry.by).toContain(entry.page.replace("docs/", ""));
  }
});

for (const example of RUN_HERE) {
  test(`${example.page}: the example with ${example.words} runs`, async () => {
    const blocks = select(example).map(({ code }) => code);
    // A function with no fixed parameters takes any number of blocks.
    expect(blocks).toHaveLength(example.run.length || blocks.length);
    await example.run(...blocks);
  });
}

/** The anchors that GitHub gives to a page's headings. */
function anchorsOf(page: string): string[] {
  const headings = prose(page).match(/(?<=^#+ ).*/gm) ?? [];
  return headings.map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
}

test("every link leads to a file, and to a heading if it names one", () => {
  const broken = PAGES.flatMap((page) => {
    const links = prose(page).match(/(?<=\]\()(?!\w+:\/\/)[^)]+/g) ?? [];
    const isBroken = (link: string) => {
      const [path, anchor] = link.split("#");
      const file = path ? join(dirname(page), path) : page;
      return !existsSync(join(ROOT, file)) || (anchor && !anchorsOf(file).includes(anchor));
    };
    return links.filter(isBroken).map((link) => `${page}: ${link}`);
  });
  expect(broken).toEqual([]);
});

test("the README leads to every page", () => {
  const index = prose("README.md");
  expect(PAGES.filter((page) => page !== "README.md" && !index.includes(`](${page})`))).toEqual([]);
});
