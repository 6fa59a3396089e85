/** A static replica's real start script, beside a master that went on without it after a power cut. */
import { readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { HAS_JAVA, ScriptSite, STARTED } from '../support/script-site';
import { listen, stopServers } from '../support/servers';
import { FIRST_TIME, logOf, StoreFiles } from '../support/stores';

const LATER = FIRST_TIME + 3_600_000;
const FRAME = 100;

(HAS_JAVA ? describe : describe.skip)('a static replica that starts beside its master', () => {
  let site: ScriptSite;
  let master: StoreFiles;
  let replica: StoreFiles;
  beforeEach(() => {
    site = new ScriptSite({ POD_NAME: 'mq-0-replica-1-0', BROKER_ID: '1' });
    [master, replica] = [new StoreFiles(join(site.dir, 'of-master')), new StoreFiles(site.store)];
  });
  afterEach(() => (stopServers(), site.remove()));

  /** Gives what the script printed, and the offsets that the master was told. */
  async function start() {
    const log = logOf(master.dir).subarray(0, master.end);
    const reports: number[] = [];
    const server = createServer((socket) =>
      socket
        .on('error', () => undefined)
        .once('data', (report) => {
          reports.push(Number(report.readBigUInt64BE()));
          for (let at = reports.at(-1)!; at <= log.length + FRAME; at += FRAME) {
            const [head, bytes] = [Buffer.alloc(12), log.subarray(at, at + FRAME)];
            head.writeBigUInt64BE(BigInt(at));
            head.writeUInt32BE(bytes.length, 8);
            socket.write(Buffer.concat([head, bytes]));
          }
        }),
    );
    site.append('server/power-cut.sh', `HA_PORT=${await listen(server)}\n`);
    site.write('master', '');
    const script = site.run(['start']);
    await script.says(new RegExp(STARTED));
    return { output: script.output(), reports };
  }

  // The 82nd message is the first of the second segment.
  test.each([
    ['as large', 100, 98, 100],
    ['larger', 100, 98, 300],
    ['at the very start', 3, 1, 100],
    ['too large for the segment', 81, 80, 5000],
    ['small enough for the segment', 84, 81, 1],
  ])('drops the messages that were replaced by others %s', async (_, sent, flushed, bytes) => {
    replica.send(sent).crash();
    const { end } = master.send(flushed);
    master.send(20, { bytes, time: LATER });
    const { output, reports } = await start();
    expect(reports[0]).toBe(replica.end);
    expect(output).toContain(`the commit log now ends at ${end}; its damaged end is kept in`);
    expect(logOf(site.store).subarray(0, end)).toEqual(logOf(master.dir).subarray(0, end));
    expect(logOf(site.store).subarray(end).some(Boolean)).toBe(false);
  });

  test.each<[string, () => unknown]>([
    ['has more', () => master.send(120)],
    ['has less', () => master.send(90)],
    ['has a flipped bit in a body', () => master.send(120).flip(master.messages[95].offset + 120)],
    ['has a flipped bit in a time', () => master.send(120).flip(master.messages[95].offset + 60)],
    ['has a blank stretch', () => master.send(120).zero(master.messages[95].offset, master.messages[97].offset)],
  ])('keeps its log if the master %s', async (_, fill) => {
    const before = logOf(replica.send(100).crash().dir);
    fill();
    expect((await start()).reports).toHaveLength(2);
    expect(logOf(site.store)).toEqual(before);
    expect(readdirSync(site.dir).filter((name) => name.includes('aside'))).toEqual([]);
  });
});
