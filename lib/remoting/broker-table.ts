import * as z from 'zod/mini';
import { Caller, Reply } from './connection';
import { ProtocolError } from './errors';
import { parseFastjson, stringifyJson } from './fastjson';
import { Page, readPages } from './paging';
import { checked, digestOf, IntText, parseBody, reading, table, wrongReply } from './replies';
import { forEachRow } from './rows';
import { MapPool, patchBetween, WeakCache } from './sharing';
import { Turns } from './turns';

export const READ_TIMEOUT_MS = 30_000;
/** A reply of up to this many entries, or this many bytes, does not wait for a turn. */
const SMALL = { entries: 500, bytes: 256 * 1024 };

const largeReplies = new Turns();

const BesideTheRows = z.object({
  dataVersion: z.looseObject({}),
  topicQueueMappingDetailMap: z.optional(table(z.unknown())),
});

const Total = z.optional(IntText.check(z.gte(0)));

export interface TableFormat<T> {
  readonly what: string;
  readonly code: number;
  /** The key of the table in the reply's body. */
  readonly field: string;
  /** The names of the header's fields for paging. */
  readonly paging: { readonly offset: string; readonly size: string; readonly total: string };
  readonly entry: z.ZodMiniType<T>;
}

type ParsedPage<T> = Page<T> & { readonly mapped: readonly string[] };

/** One kind of table, and what all brokers' tables of that kind have in common. */
export class TableKind<T extends object> {
  readonly maps = new MapPool<T>();
  private readonly entriesByRow = new WeakCache<T>();
  private readonly names = new WeakMap<T, string>();

  constructor(readonly format: TableFormat<T>) {}

  parse(reply: Reply): ParsedPage<T> {
    return reading(reply, `its ${this.format.what}`, () => this.parsePage(reply));
  }

  private parsePage(reply: Reply): ParsedPage<T> {
    const { field, paging } = this.format;
    const entries = new Map<string, T>();
    const rest = forEachRow(reply.body, field, (row) => {
      const entry = this.entriesByRow.obtain(row, () => this.parseRow(row));
      entries.set(this.names.get(entry) ?? '', entry);
    });
    const { dataVersion, topicQueueMappingDetailMap } = checked(BesideTheRows, parseBody(rest()));
    return {
      entries,
      version: stringifyJson(dataVersion),
      total: checked(Total, reply.fields[paging.total], paging.total),
      mapped: [...(topicQueueMappingDetailMap?.keys() ?? [])],
    };
  }

  private parseRow(row: string): T {
    const [member] = Object.entries(parseFastjson(`{${row}}`) as object) as [string, unknown][];
    if (!member) throw new ProtocolError('it has an empty row');
    const [name, value] = member;
    const entry = checked(this.format.entry, value, `the row of ${name}`);
    this.names.set(entry, name);
    return entry;
  }
}

export interface Contents<T> {
  readonly entries: ReadonlyMap<string, T>;
  /** The topics whose queues are mapped onto particular brokers. Other tables have none. */
  readonly mapped: ReadonlySet<string>;
}

/** One broker's table. It is read whole and at one version, and again only when its first page has changed. */
export class BrokerTable<T extends object> {
  private last?: { readonly contents: Contents<T>; readonly firstPage?: string };
  /** A server before 5.3.4 sends everything when it is asked for one entry. */
  private firstPageIsLarge = true;

  constructor(
    private readonly caller: Caller,
    private readonly kind: TableKind<T>,
  ) {}

  /** The result never changes, and is the same object for as long as the table's contents are the same. */
  async read(): Promise<Contents<T>> {
    const { kind } = this;
    const { what, paging } = kind.format;
    const reply = await this.fetch(this.firstPageIsLarge, 0, '', 1);
    this.firstPageIsLarge = reply.body.length > SMALL.bytes;
    // The page has the table's version in it.
    const firstPage = `${reply.fields[paging.total]} ${digestOf(reply.body)}`;
    if (this.last?.firstPage === firstPage) return this.last.contents;

    const first = kind.parse(reply);
    const mapped = new Set(first.mapped);
    const { entries, version } = await readPages(first, {
      fetch: async (offset, version, size) => {
        const page = kind.parse(await this.fetch((first.total ?? 0) > SMALL.entries, offset, version, size));
        for (const name of page.mapped) mapped.add(name);
        return page;
      },
      error: (detail) => wrongReply(reply, `its ${what}`, detail),
    });
    const known = this.last?.contents;
    const fresh = { entries, mapped };
    const contents = known && areEqual(known, fresh) ? known : { entries: kind.maps.share(entries), mapped };
    const heldStill = version === first.version && entries.size === (first.total ?? entries.size);
    this.last = { contents, firstPage: heldStill ? firstPage : undefined };
    return contents;
  }

  private fetch(isLarge: boolean, offset: number, dataVersion: string, size?: number): Promise<Reply> {
    const { code, paging } = this.kind.format;
    const fields = size ? { [paging.offset]: String(offset), [paging.size]: String(size), dataVersion } : undefined;
    const call = (): Promise<Reply> => this.caller.call({ code, fields }, READ_TIMEOUT_MS);
    return isLarge ? largeReplies.take(call) : call();
  }
}

const areEqual = <T>(a: Contents<T>, b: Contents<T>): boolean =>
  patchBetween(a.entries, b.entries, 0) !== undefined &&
  a.mapped.size === b.mapped.size &&
  [...a.mapped].every((name) => b.mapped.has(name));
