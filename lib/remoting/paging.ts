import { MOST_ROWS } from './rows';

export interface Page<T> {
  readonly entries: ReadonlyMap<string, T>;
  /** The table's version, as the server wants it back. */
  readonly version: string;
  /** Absent from servers before 5.3.4, which send everything at once. */
  readonly total?: number;
}

const MAX_RESTARTS = 10;
const PAGE_SIZE = 2000;
/** A server may send smaller pages than it is asked for. */
const MOST_PAGES = 5000;
/** A server sorts its whole table for each page, so one that fits easily in a frame is read in one. */
const MOST_UNPAGED = 20_000;

export interface Pages<T> {
  /** With no size, it asks for the whole table. */
  fetch(offset: number, version: string, size?: number): Promise<Page<T>>;
  /** Makes the error for a table that cannot be read. */
  error(detail: string): Error;
}

/** Reads a server's table whole and at one version, given its first page. */
export async function readPages<T>(first: Page<T>, pages: Pages<T>): Promise<Page<T>> {
  if (first.total === undefined) return first;
  if (first.total > MOST_ROWS) throw pages.error(`it counts ${first.total} of them, and the limit is ${MOST_ROWS}`);
  return first.total <= MOST_UNPAGED ? readInOne(first.total, pages) : readInParts(first, first.total, pages);
}

/** A server counts its table and then writes it out, so a deletion between the two leaves an honest reply short. */
async function readInOne<T>(firstTotal: number, pages: Pages<T>): Promise<Page<T>> {
  for (let restarts = 0; ; restarts++) {
    const page = await pages.fetch(0, '');
    const { entries, total = firstTotal } = page;
    if (entries.size >= total) return page;
    if (restarts === MAX_RESTARTS) throw pages.error(`it counts ${total} of them, and sent ${entries.size}`);
  }
}

async function readInParts<T>(first: Page<T>, firstTotal: number, pages: Pages<T>): Promise<Page<T>> {
  let entries = new Map<string, T>();
  let page = first;
  let { version } = page;
  for (let restarts = 0, read = 1; restarts <= MAX_RESTARTS; read++) {
    // A server whose table has changed answers from the start again.
    if (page.version !== version) {
      entries = new Map();
      version = page.version;
      restarts++;
    }
    const before = entries.size;
    const total = page.total ?? firstTotal;
    for (const [name, entry] of page.entries) entries.set(name, entry);
    if (entries.size > MOST_ROWS || read > MOST_PAGES) throw pages.error(`they had not ended after ${read} pages`);
    if (entries.size === total) return { entries, version };
    if (entries.size === before || entries.size > total) {
      entries = new Map();
      restarts++;
    }
    page = await pages.fetch(entries.size, version, PAGE_SIZE);
  }
  throw pages.error('they kept changing while they were read, or do not add up to its count of them');
}
