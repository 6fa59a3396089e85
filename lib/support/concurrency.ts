import pMap from 'p-map';

/** Enough to keep a large cluster quick, and few enough port-forwards for an API server. */
const WIDTH = 16;

/** `Promise.all` over `items`, a bounded number at a time. After a failure it begins no other item. */
export const mapBounded = <T, R>(items: readonly T[], work: (item: T) => Promise<R>, width = WIDTH): Promise<R[]> =>
  pMap(items, (item) => work(item), { concurrency: width });
