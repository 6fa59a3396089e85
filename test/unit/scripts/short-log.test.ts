/** The start script and its Java check, on stores with real records. Without Java only the first test runs. */
import { createHash, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, truncateSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { readWaitingLine } from '../../../lib/engine/observe/waiting';
import { SHORTENED } from '../../../lib/model/notices';
import { Random } from '../../simulation/random';
import { HAS_JAVA, ScriptSite, STARTED } from '../support/script-site';
import { FIRST_TIME, logOf, SEGMENT, StoreFiles } from '../support/stores';

const ASSETS = join(__dirname, '../../../lib/constructs/assets');
const STARTS = 'store/cdk8s-rocketmq.starts';
const REPLICA = { POD_NAME: 'mq-0-1-0', BROKER_MODE: 'CONTROLLER', BROKER_ID: '' };

test('the jar is built from the sources as they are', () => {
  const sources = readdirSync(join(ASSETS, 'log-check')).sort();
  const hash = createHash('sha256');
  for (const name of sources) hash.update(readFileSync(join(ASSETS, 'log-check', name)));
  const [banner] = readFileSync(join(ASSETS, 'log-check-jar.txt'), 'utf8').split('\n');
  expect(`${banner} (if not, run scripts/log-check-jar)`).toContain(hash.digest('hex').slice(0, 16));
});

(HAS_JAVA ? describe : describe.skip)('a commit log', () => {
  let site: ScriptSite;
  let store: StoreFiles;
  let port: number;
  beforeEach(() => {
    port = randomInt(20_000, 30_000);
    site = new ScriptSite({ BROKER_PORT: `${port + 2}` });
    store = new StoreFiles(site.store);
  });
  afterEach(() => site.remove());

  const sameBoot = () =>
    site.write('store/cdk8s-rocketmq.boot', readFileSync('/proc/sys/kernel/random/boot_id', 'utf8'));
  const startOf = (n: number) => store.messages[n].offset;
  const bodyOf = (n: number) => startOf(n) + 120;
  const aside = () =>
    join(
      site.dir,
      readdirSync(site.dir).find((name) => name.startsWith('store.aside-'))!,
    );

  /** What the engine would read, or undefined if the broker starts. */
  async function start(env = {}) {
    const script = site.run(['start'], env);
    const waiting = readWaitingLine(await script.says(new RegExp(`^waiting for data|${STARTED}`)));
    return { ...script, loss: waiting?.loss, short: waiting?.shortLog };
  }

  test.each<[string, () => unknown]>([
    ['after a clean stop', () => store.send(200).checkpoint({ confirmed: store.end })],
    ['after a crash, with IPv6 hosts', () => store.send(200, { ipv6: true }).checkpoint().crash()],
    ['with no checkpoint', () => store.send(5).crash()],
    ['whose last write was torn', () => store.send(9).checkpoint().send(1, { queued: false }).zero(bodyOf(9)).crash()],
    [
      'whose unflushed pages reached the disk out of order',
      () => store.send(9).checkpoint().send(30, { queued: false }).zero(startOf(9), 4096).crash(),
    ],
    [
      'of a replica that has confirmed half a message',
      () =>
        store
          .send(9)
          .checkpoint({ confirmed: store.end + 150 })
          .send(1, { queued: false })
          .zero(startOf(9) + 150)
          .crash(),
    ],
    [
      'with the leftovers of a cut that RocketMQ made',
      () => {
        store.send(40).end = startOf(20);
        store.send(3, { topic: 'other', bytes: 33 }).checkpoint().crash();
      },
    ],
    [
      'whose damage is in a segment that recovery does not read',
      () =>
        store
          .send(200)
          .checkpoint({ queuesOffset: startOf(199) })
          .flip(bodyOf(3))
          .crash(),
    ],
  ])('%s is whole', async (_, prepare) => {
    prepare();
    const log = logOf(site.store);
    expect((await start()).loss).toBeUndefined();
    expect(logOf(site.store)).toEqual(log);
  });

  test.each<[string, () => unknown, boolean]>([
    ['a clean stop', () => store.send(5), false],
    ['a crash', () => (sameBoot(), store.send(5).crash()), false],
    ['a power cut', () => store.send(5).crash(), true],
    ['a cut', () => (store.send(5), site.write(STARTS, 'abc-mended\n')), true],
    ['such a start that failed', () => (store.send(5), site.write(STARTS, 'a-b-shortened\n')), true],
    [
      'such a start that the engine has seen',
      () => [STARTS, 'engine/mq-0-master-0.start'].forEach((file) => site.write(file, 'a-b-shortened\n')),
      false,
    ],
  ])('after %s, the engine is told whether consumers may have read more', async (_, prepare, isShortened) => {
    prepare();
    await start();
    expect(site.read(STARTS).trim().endsWith(SHORTENED)).toBe(isShortened);
  });

  test.each<[string, () => unknown, boolean, string]>([
    ['a flipped bit', () => store.send(60).checkpoint().flip(bodyOf(20)).crash(), true, 'at least 40 messages'],
    ['a flipped bit, after a clean stop', () => store.send(60).checkpoint().flip(bodyOf(20)), true, '40 messages'],
    ['a flipped bit in its last message', () => store.send(21).checkpoint().flip(bodyOf(20)), true, '1 message'],
    [
      'a flipped bit that only the later records show',
      () => store.send(60, { queued: false }).flip(bodyOf(20)).crash(),
      true,
      'the messages',
    ],
    [
      'a flipped bit, segments before its end',
      () => store.send(200).checkpoint({ queuesOffset: 5 }).flip(bodyOf(20)).crash(),
      true,
      'at least 180 messages',
    ],
    ['a tail of zeros', () => (sameBoot(), store.send(60).zero(bodyOf(20)).crash()), true, '40 messages'],
    [
      'a tail of zeros, after a power cut',
      () => store.send(60).zero(bodyOf(20)).crash(),
      false,
      'at least 40 messages',
    ],
    [
      'a tail of zeros that only the time of the last flush shows',
      () => store.send(60, { queued: false }).checkpoint().zero(startOf(20)).crash(),
      false,
      'the messages',
    ],
    [
      'a tail of zeros that only the confirmed offset shows',
      () =>
        store
          .send(60, { queued: false })
          .checkpoint({ flushedTime: 0, confirmed: store.end })
          .zero(startOf(20))
          .crash(),
      false,
      'the messages',
    ],
    [
      'a file that is cut short',
      () => truncateSync(store.send(60).checkpoint().segmentOf(0), bodyOf(20)),
      true,
      '40 messages',
    ],
  ])('with %s is short', async (_, prepare, isEndKnown, amount) => {
    prepare();
    const log = logOf(site.store);
    const { short } = await start();
    expect(short!.end.offset).toBe(BigInt(startOf(20)));
    expect(short!.had?.offset).toBe(isEndKnown ? BigInt(store.end) : undefined);
    expect(short!.missing).toMatch(new RegExp(`^${amount} stored from 2026-01-01T00:00:19Z on`));
    expect(logOf(site.store)).toEqual(log);
  });

  test('is short if its last segment is gone, or all of them', async () => {
    store.send(100).checkpoint();
    rmSync(store.segmentOf(SEGMENT));
    expect((await start(REPLICA)).short).toMatchObject({
      end: { offset: BigInt(SEGMENT) },
      had: { offset: BigInt(store.end) },
    });
    rmSync(store.segmentOf(0));
    expect((await start(REPLICA)).short).toMatchObject({
      end: { offset: 0n },
      missing: expect.stringMatching(/^100 /),
    });
  });

  test('is read as far back as an older release would read it', async () => {
    store.send(200).checkpoint().flip(bodyOf(3));
    expect((await start({ BROKER_VERSION: '5.3.3' })).short!.end.offset).toBe(BigInt(startOf(3)));
  });

  test.each([1, 2, 3, 4, 5, 6])(
    'is short from the record in which a length or a body has a flipped bit (seed %i)',
    async (seed) => {
      const random = new Random(seed);
      const n = random.below(60);
      store
        .send(60)
        .checkpoint()
        .flip(startOf(n) + random.oneOf(random.below(8), 84 + random.below(105)), random.below(8));
      expect((await start()).short).toMatchObject({
        end: { offset: BigInt(startOf(n)) },
        had: { offset: BigInt(store.end) },
      });
    },
  );

  test('is cut for the one loss that the engine names, and consumers are moved back', async () => {
    store
      .send(150)
      .send(50, { topic: 'other' })
      .checkpoint({ queuesOffset: 5, confirmed: store.end })
      .flip(bodyOf(20))
      .crash();
    site.write(
      'store/config/consumerOffset.json',
      '{"offsetTable":{"orders@a":{0:75,1:3},"old-orders@a":{0:75},"orders@b":{10:75,1:11}}}',
    );
    site.write('engine/mq-0-master-0.cut', 'an earlier loss');
    const damaged = logOf(site.store);
    const { loss, short, says, output } = await start();
    expect(short!.missing).toContain('(130 of orders, 50 of other)');
    expect(output()).toContain('lacks offsets 10 to 74 of topic orders, queue 1');
    site.write('engine/mq-0-master-0.cut', loss!);
    await says(new RegExp(STARTED));

    const kept = Buffer.concat([damaged.subarray(0, startOf(20)), Buffer.alloc(SEGMENT - startOf(20))]);
    expect([logOf(site.store), logOf(aside())]).toEqual([kept, damaged]);
    expect(site.read('store/config/consumerOffset.json')).toContain(
      '"orders@a":{0:10,1:3},"old-orders@a":{0:75},"orders@b":{10:75,1:10}',
    );
    expect((await start()).loss).toBeUndefined();
    store.flip(bodyOf(10));
    const { loss: second } = await start();
    expect(second).not.toBe(loss);
    expect((await start()).loss).toBe(second);
    store.flip(bodyOf(5));
    expect((await start()).loss).not.toBe(second);
  });

  test('is cut once another member is master, and its broker gets a new id and counts as another store', async () => {
    store.send(60).checkpoint().flip(bodyOf(20));
    site.write('store/cdk8s-rocketmq.properties', 'name=mq-0\nmode=CONTROLLER\nversion=5.5.0\n');
    site.write(STARTS, 'old-start\n');
    site.write('engine/mq-0-1-0.start', 'old-start');
    site.write('store/brokerIdentity', 'mq#mq-0#2');
    site.write('store/epochFileCheckpoint', `4\n77\n1-0\n3-${startOf(5)}\n4-${startOf(30)}\n5-${store.end}\n`);
    const { short, says } = await start(REPLICA);
    expect(short).toMatchObject({ end: { epoch: 3 }, had: { epoch: 4 } });
    expect(existsSync(join(site.store, 'brokerIdentity'))).toBe(true);
    site.write('master', '');
    await says(new RegExp(STARTED));
    expect(existsSync(join(site.store, 'brokerIdentity'))).toBe(false);
    expect(site.read('store/epochFileCheckpoint')).toBe(`2\n0\n1-0\n3-${startOf(5)}\n`);
    expect(site.read(STARTS).trim().split('\n').at(-1)).not.toMatch(/^old-/);
  });

  test('of a static master gets the segments that it lacks, and none from a replica that is damaged too', async () => {
    const whole = logOf(
      store
        .send(250)
        .checkpoint({ queuesOffset: startOf(100) })
        .crash().dir,
    );
    const [good, bad] = ['good', 'bad'].map((name) => join(site.dir, name));
    for (const copy of [good, bad]) cpSync(site.store, copy, { recursive: true });
    new StoreFiles(bad).flip(bodyOf(200));
    rmSync(new StoreFiles(good).segmentOf(0));
    store.flip(bodyOf(120));
    site.write('store/config/topics.json', "the master's own");
    const { says, output } = await start();
    const sendUntil = async (line: RegExp, replica: string) => {
      while (!line.test(output())) {
        await site.run(['send_store', `127.0.0.1:${port}`, `${startOf(120)}`], { STORE: replica }).ended;
        await Promise.race([says(line), sleep(3000)]);
      }
    };
    await sendUntil(/is of no use/, bad);
    await sendUntil(new RegExp(STARTED), good);
    expect(logOf(site.store)).toEqual(whole);
    expect(site.read('store/config/topics.json')).toBe("the master's own");
    expect(readdirSync(join(aside(), 'commitlog'))).toHaveLength(3);
  });

  test.each([1, 2, 3, 4, 5, 6])('keeps no entry of a message that a deposed master dropped (seed %i)', async (seed) => {
    const random = new Random(seed);
    store.send(40 + random.below(20)).dropFrom(20 + random.below(20));
    // Records of the same size begin where the dropped ones did.
    const bytes = random.oneOf(100, 101, 33);
    store.send(random.below(4), { bytes }).send(200, { topic: 'others', bytes });
    store.checkpoint({ queuesOffset: random.oneOf(5, store.end - 1) });
    expect((await start(REPLICA)).loss).toBeUndefined();
    for (const [topic, queue] of [
      ['orders', 0],
      ['orders', 1],
      ['others', 1],
    ] as const) {
      const real = store.messages.filter((one) => one.topic === topic && one.queue === queue);
      expect(store.entriesOf(topic, queue)).toEqual(real.map(({ offset }) => offset));
    }
  });

  test('keeps the entries of messages that have expired, or that are blank in an old segment', async () => {
    store.send(4, { topic: 'expired' }).send(100).send(4, { topic: 'blank' }).send(200);
    store.checkpoint({ queuesOffset: store.end - 1 }).zero(startOf(104), startOf(108));
    rmSync(store.segmentOf(0));
    expect((await start(REPLICA)).loss).toBeUndefined();
    expect(['expired', 'blank'].map((topic) => store.entriesOf(topic, 1).length)).toEqual([2, 2]);
  });

  test.each([
    [0, false],
    [500, true],
  ])('of a static master that lost power, whose replica reports %i bytes more, is short: %s', async (more, isShort) => {
    store.send(20, { time: FIRST_TIME }).checkpoint().crash();
    site.write('engine/mq-0-replica-1-0.start', 'a-start');
    site.write('engine/mq-0-replica-2-0.start', 'given up in a loss');
    site.write('store/cdk8s-rocketmq.properties', 'name=mq-0\nmode=STATIC\nversion=5.5.0\n');
    site.append('server/store.sh', `HA_PORT=${port + 1}\n`);
    const starting = start();
    const report = Buffer.alloc(8);
    report.writeBigUInt64BE(BigInt(store.end + more));
    const dial = () => once(connect(port + 1, '127.0.0.1').end(report), 'connect').catch(() => sleep(200, false));
    while (!(await dial()));
    expect((await starting).short?.had?.offset).toBe(isShort ? BigInt(store.end + more) : undefined);
  });
});
