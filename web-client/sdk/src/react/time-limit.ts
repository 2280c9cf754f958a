/** Runs `task` with the controller's signal. After `ms` it aborts that, and rejects with `error`. */
export async function withTimeLimit<T>(
  task: (signal: AbortSignal) => Promise<T>,
  ms: number,
  error: Error,
  controller = new AbortController(),
): Promise<T> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const expiry = new Promise<never>((_, reject) => {
    timer = setTimeout(() => {
      reject(error);
      controller.abort(error);
    }, ms);
  });
  try {
    return await Promise.race([expiry, task(controller.signal)]);
  } finally {
    clearTimeout(timer);
  }
}
