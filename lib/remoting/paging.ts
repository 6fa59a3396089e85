import { ProtocolError } from './errors';

export interface Page<T> {
  readonly entries: ReadonlyMap<string, T>;
  /** The table's version, as the server wants it back. */
  readonly version: string;
  /** Absent from servers before 5.3.4, which send everything at once. */
  readonly total?: number;
}

const MAX_RESTARTS = 10;
const PAGE_SIZE = 2000;
/** A server sorts its whole table for each page, so one that fits easily in a frame is read in one. */
const MOST_UNPAGED = 20_000;

/** With no size, it asks for the whole table. */
type FetchPage<T> = (offset: number, version: string, size?: number) => Promise<Page<T>>;

/** Reads a server's table whole and at one version, given its first page. */
export async function readPages<T>(what: string, first: Page<T>, fetchPage: FetchPage<T>): Promise<Page<T>> {
  if (first.total === undefined) return first;
  if (first.total <= MOST_UNPAGED) return fetchPage(0, '');

  let entries = new Map<string, T>();
  let page = first;
  let { version } = page;
  for (let restarts = 0; restarts <= MAX_RESTARTS; page = await fetchPage(entries.size, version, PAGE_SIZE)) {
    // A server whose table has changed answers from the start again.
    if (page.version !== version) {
      entries = new Map();
      version = page.version;
      restarts++;
    }
    const before = entries.size;
    for (const [name, entry] of page.entries) entries.set(name, entry);
    if (entries.size === (page.total ?? entries.size)) return { entries, version };
    if (entries.size === before || entries.size > (page.total ?? 0)) {
      entries = new Map();
      restarts++;
    }
  }
  throw new ProtocolError(`the ${what} kept changing while they were read`);
}
