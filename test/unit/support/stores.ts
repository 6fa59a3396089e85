/** Writes a store's files as a broker does: the commit log, consume queues and checkpoint. */
import {
  closeSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  truncateSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';

export const SEGMENT = 16_384;
export const FIRST_TIME = Date.parse('2026-01-01T00:00:00Z');
const QUEUE_FILE = 20 * 16;

const numbered = (offset: number) => `${offset}`.padStart(20, '0');
const crc32 = (bytes: Buffer) => gzipSync(bytes).subarray(-8).readUInt32LE();

export interface Stored {
  readonly topic: string;
  readonly queue: number;
  readonly offset: number;
  readonly size: number;
  readonly time: number;
}

function recordOf(topic: string, body: Buffer, offset: number, time: number, ipv6: boolean) {
  const host = ipv6 ? 20 : 8;
  const head = Buffer.alloc(72 + 2 * host);
  const record = Buffer.concat([head, body, Buffer.of(topic.length), Buffer.from(topic), Buffer.of(0, 3, 97, 1, 98)]);
  record.writeUInt32BE(record.length, 0);
  record.writeUInt32BE(0xdaa320a7, 4);
  record.writeUInt32BE(crc32(body) & 0x7fffffff, 8);
  record.writeBigUInt64BE(BigInt(offset), 28);
  record.writeUInt32BE(ipv6 ? 48 : 0, 36);
  record.writeBigUInt64BE(BigInt(time), 40);
  record.writeBigUInt64BE(BigInt(time), 48 + host);
  record.writeUInt32BE(body.length, head.length - 4);
  return record;
}

export class StoreFiles {
  readonly messages: Stored[] = [];
  end = 0;
  private readonly lengths = new Map<string, number>();

  constructor(readonly dir: string) {
    mkdirSync(join(dir, 'commitlog'), { recursive: true });
  }

  /** Messages go to two queues in turn, a second apart. */
  send(count: number, { topic = 'orders', bytes = 100, queued = true, ipv6 = false, time = 0 } = {}) {
    for (let i = 0; i < count; i++) {
      const at = time || FIRST_TIME + 1000 * this.messages.length;
      const record = () => recordOf(topic, Buffer.alloc(bytes, 'x'), this.end, at, ipv6);
      const left = SEGMENT - (this.end % SEGMENT);
      if (record().length + 8 > left) {
        this.write(this.end, Buffer.of(0, 0, left >> 8, left & 255, 0xcb, 0xd4, 0x31, 0x94));
        this.end += left;
      }
      const message = { topic, queue: this.messages.length % 2, offset: this.end, size: record().length, time: at };
      const bytesOfRecord = record();
      bytesOfRecord.writeUInt32BE(message.queue, 12);
      bytesOfRecord.writeBigUInt64BE(BigInt(this.lengths.get(this.folderOf(message)) ?? 0) / 20n, 20);
      this.write(this.end, bytesOfRecord);
      this.messages.push(message);
      this.end += message.size;
      if (queued) this.enqueue(message);
    }
    return this;
  }

  checkpoint({ flushedTime = this.messages.at(-1)!.time, confirmed = 0, queuesOffset = 0 } = {}) {
    const page = Buffer.alloc(4096);
    page.writeBigUInt64BE(BigInt(flushedTime), 0);
    page.writeBigUInt64BE(BigInt(confirmed), 32);
    page.writeBigUInt64BE(BigInt(queuesOffset), 40);
    writeFileSync(join(this.dir, 'checkpoint'), page);
    return this;
  }

  crash() {
    writeFileSync(join(this.dir, 'abort'), '');
    return this;
  }

  flip(offset: number, bit = 0) {
    const byte = readFileSync(this.segmentOf(offset))[offset % SEGMENT];
    return this.write(offset, Buffer.of(byte ^ (1 << bit)));
  }

  zero(from: number, to = this.end) {
    for (let at = from; at < to; at += SEGMENT - (at % SEGMENT))
      this.write(at, Buffer.alloc(Math.min(to - at, SEGMENT - (at % SEGMENT))));
    return this;
  }

  segmentOf(offset: number) {
    return join(this.dir, 'commitlog', numbered(offset - (offset % SEGMENT)));
  }

  private write(offset: number, bytes: Buffer) {
    writeAt(this.segmentOf(offset), SEGMENT, offset % SEGMENT, bytes);
    return this;
  }

  /** What a deposed master does: it goes on from an earlier message, and clears nothing. */
  dropFrom(n: number) {
    this.end = this.messages[n].offset;
    for (const folder of this.messages.splice(n).map((message) => this.folderOf(message)))
      this.lengths.set(folder, this.lengths.get(folder)! - 20);
    return this;
  }

  /** The offsets in the log that a broker would find in a queue at its start. */
  entriesOf(topic: string, queue: number) {
    const folder = this.folderOf({ topic, queue });
    const bytes = Buffer.concat(readdirSync(folder).map((name) => readFileSync(join(folder, name))));
    const offsets: number[] = [];
    for (let at = 0; at < bytes.length && bytes.readUInt32BE(at + 8) > 0; at += 20)
      offsets.push(Number(bytes.readBigUInt64BE(at)));
    return offsets;
  }

  private folderOf({ topic, queue }: Pick<Stored, 'topic' | 'queue'>) {
    return join(this.dir, 'consumequeue', topic, `${queue}`);
  }

  private enqueue({ topic, queue, offset, size }: Stored) {
    const folder = this.folderOf({ topic, queue });
    const at = this.lengths.get(folder) ?? 0;
    const entry = Buffer.alloc(20);
    entry.writeBigUInt64BE(BigInt(offset));
    entry.writeUInt32BE(size, 8);
    mkdirSync(folder, { recursive: true });
    writeAt(join(folder, numbered(at - (at % QUEUE_FILE))), QUEUE_FILE, at % QUEUE_FILE, entry);
    this.lengths.set(folder, at + 20);
  }
}

function writeAt(path: string, size: number, position: number, bytes: Buffer) {
  writeFileSync(path, '', { flag: 'a' });
  truncateSync(path, size);
  const file = openSync(path, 'r+');
  writeSync(file, bytes, 0, bytes.length, position);
  closeSync(file);
}

/** All segments of a store, one after another. */
export const logOf = (dir: string) =>
  Buffer.concat(
    readdirSync(join(dir, 'commitlog'))
      .sort()
      .map((name) => readFileSync(join(dir, 'commitlog', name))),
  );
