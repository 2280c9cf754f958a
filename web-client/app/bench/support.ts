import type { Page } from "playwright-core";

export const PARAGRAPHS = 2000;
export const SENTENCE =
  "The Supplier delivers the work that the schedule describes, by the dates given. ";

/** Reads the processor time that a page's main thread has spent, in milliseconds. */
export async function meter(page: Page): Promise<() => Promise<{ script: number; all: number }>> {
  const devtools = await page.context().newCDPSession(page);
  await devtools.send("Performance.enable", { timeDomain: "threadTicks" });
  return async () => {
    const { metrics } = await devtools.send("Performance.getMetrics");
    const ms = (name: string) => 1000 * (metrics.find((it) => it.name === name)?.value ?? NaN);
    return { script: ms("ScriptDuration"), all: ms("TaskDuration") };
  };
}
