import { ProtocolError } from './errors';

export interface Page<T> {
  readonly entries: ReadonlyMap<string, T>;
  /** The table's version, as the server wants it back. */
  readonly version: string;
  /** Absent from servers before 5.3.4, which send everything at once. */
  readonly total?: number;
}

const MAX_RESTARTS = 10;

/** Reads a whole table at one version. A server whose table changed answers from the start again. */
export async function readPages<T>(
  what: string,
  fetchPage: (offset: number, version: string) => Promise<Page<T>>,
): Promise<Map<string, T>> {
  let all = new Map<string, T>();
  let version = '';
  for (let restarts = 0; restarts <= MAX_RESTARTS;) {
    const page = await fetchPage(all.size, version);
    if (page.version !== version) {
      all = new Map();
      version = page.version;
      restarts++;
    }
    const before = all.size;
    for (const [name, entry] of page.entries) all.set(name, entry);
    if (all.size === (page.total ?? all.size)) return all;
    if (all.size === before || all.size > (page.total ?? 0)) {
      all = new Map();
      restarts++;
    }
  }
  throw new ProtocolError(`the ${what} kept changing while they were read`);
}
