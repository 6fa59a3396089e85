import fc from 'fast-check';
import { ProtocolError } from '../../../lib/remoting/errors';
import { decodeRecords } from '../../../lib/remoting/message-record';
import { decodeTraces } from '../../../lib/remoting/trace-records';
import { UsageAdmin } from '../../../lib/remoting/usage-admin';
import { recordBytes } from '../support/frames';
import { damaged, damages, FUZZ } from './damage';

const saying = (body: string | Buffer) =>
  new UsageAdmin({
    call: async () => ({ server: 'peer-7', remark: '', fields: {}, body: Buffer.from(body) }) as never,
  });

const runtime = (commitLogDirCapacity: string, commitLogDiskRatio = '0.5') =>
  JSON.stringify({
    table: {
      ...{ brokerVersionDesc: 'V4_9_7', commitLogMinOffset: '10', commitLogMaxOffset: '30', putTps: '' },
      ...{ dispatchBehindBytes: '0', commitLogDiskRatio, commitLogDirCapacity },
    },
  });

const hasNoNaN = (value: unknown) => JSON.stringify(value, (_, item) => (expect(item).not.toBeNaN(), item));

describe.each<[string, (admin: UsageAdmin) => Promise<unknown>, string, unknown]>([
  ['sizes', (admin) => admin.sizes({ topic: 't', queue: 0 }, 0, 2), '{"queueData":[{"physicSize":7}]}', [7]],
  ['a rate', (admin) => admin.perSecond('t', 'bytes'), '{"statsMinute":{"tps":1.5E7}}', 1.5e7],
  [
    'a disk',
    (admin) => admin.disk(),
    runtime('Total : 2,0 KiB, Free : 1000 B.'),
    { commitLogBytes: 20, size: 2000, usedRatio: 0.5 },
  ],
])('the reader of %s', (_name, read, body, value) => {
  test('takes its reply, and no other', async () => {
    expect(await read(saying(body))).toEqual(value);
    for (const other of ['', '{}', '[]', 'null', '<html>', runtime('Total : 0 B, Free : 0 B.'), runtime('full')])
      await expect(read(saying(other))).rejects.toThrow(/^peer-7 did not answer with/);
  });

  test('gives a value or an error that names the server, whatever the damage', () =>
    fc.assert(
      fc.asyncProperty(damages, async (damage) => {
        await read(saying(damaged(Buffer.from(body), damage))).then(hasNoNaN, (error) => {
          if (!(error instanceof ProtocolError && error.message.startsWith('peer-7 '))) throw error;
        });
      }),
      FUZZ,
    ));
});

test('a broker with no commit log yet has the use of its disk worked out', async () =>
  expect(await saying(runtime('Total : 4.0 GiB, Free : 1.0 GiB.', '-1.0')).disk()).toMatchObject({ usedRatio: 0.75 }));

test('damage to a batch of traces costs only the records that it touches', () => {
  const records = [
    'Pub|1|r|shop|paid|A1|eu|k|h:1|4|3|0|AB|true',
    'Pub|1|r|shop|paid|A1|eu|k|h:1|4|3|0|false',
    'SubBefore|2|r|billing|c|A1|0|k|10.0.0.7',
    'SubAfter|c|A1|7|false|k|2|9|billing',
    'SubAfter|c|A1|7|true|k|0|',
    'EndTransaction|1|r|shop|paid|A1|eu|k|h:1|1|T|COMMIT_MESSAGE|false',
    'Recall|1|r|shop|paid|A1|true',
  ];
  const body = Buffer.from(records.map((text) => `${text.replaceAll('|', '\x01')}\x02`).join(''));
  expect(decodeTraces(body).records).toHaveLength(records.length);
  fc.assert(
    fc.property(damages, (damage) => {
      const batch = decodeTraces(damaged(body, damage));
      hasNoNaN(batch);
      expect(batch.records.length).toBeGreaterThanOrEqual(records.length - 2 * damage.length);
    }),
    FUZZ,
  );
});

test.each([
  [0, '0a000007', '10.0.0.7'],
  [32, '0a000007', '10.0.0.7'],
  [16, 'fd000000000000000000000000000007', 'fd00::7'],
  [48, 'fd000000000000000000000000000007', 'fd00::7'],
])("a sender's address is read with the flags %d", (sysFlag, hex, address) => {
  const fields = { topic: 't', queue: 0, offset: 0, position: 0, at: 0, body: Buffer.alloc(0), properties: {} };
  const bytes = recordBytes({ ...fields, sysFlag });
  bytes.write(hex, 48, 'hex');
  expect(decodeRecords(Buffer.concat([recordBytes(fields), bytes]))[1].bornHost).toBe(address);
});
