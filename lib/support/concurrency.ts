/** Enough to keep a large cluster quick, and few enough port-forwards for an API server. */
const WIDTH = 16;

/** `Promise.all` over `items`, a bounded number at a time. */
export async function mapBounded<T, R>(
  items: readonly T[],
  work: (item: T) => Promise<R>,
  width = WIDTH,
): Promise<R[]> {
  const results: R[] = [];
  const queue = items.entries();
  const worker = async (): Promise<void> => {
    for (const [i, item] of queue) results[i] = await work(item);
  };
  const workers: Promise<void>[] = [];
  while (workers.length < Math.min(width, items.length)) workers.push(worker());
  await Promise.all(workers);
  return results;
}
