const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Lets `work` end in order when the user interrupts it. A second signal changes nothing, since `npx` repeats the first. */
export async function untilInterrupted<T>(work: (stop: AbortController) => Promise<T>): Promise<T> {
  const stop = new AbortController();
  const interrupt = (): void => stop.abort('it was interrupted');
  for (const signal of SIGNALS) process.on(signal, interrupt);
  try {
    return await work(stop);
  } finally {
    for (const signal of SIGNALS) process.off(signal, interrupt);
  }
}
