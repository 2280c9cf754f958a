import type { Page } from "playwright-core";

export const PARAGRAPHS = 2000;
export const SENTENCE =
  "The Supplier delivers the work that the schedule describes, by the dates given. ";

/** Reads the processor time that a page's main thread has spent, in milliseconds. */
export async function meter(page: Page): Promise<() => Promise<number>> {
  const devtools = await page.context().newCDPSession(page);
  await devtools.send("Performance.enable", { timeDomain: "threadTicks" });
  return async () => {
    const { metrics } = await devtools.send("Performance.getMetrics");
    return 1000 * (metrics.find(({ name }) => name === "TaskDuration")?.value ?? NaN);
  };
}
