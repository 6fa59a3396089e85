import fc from 'fast-check';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { jsonText, render, table, toned, withProgress } from '../../../lib/cli/output/terminal';
import { parseTime } from '../../../lib/cli/times';
import { watch } from '../../../lib/cli/output/watch';
import { ProtocolError } from '../../../lib/remoting/errors';
import { decodeRecords } from '../../../lib/remoting/message-record';
import { recordBytes } from '../support/frames';

describe('a time', () => {
  const NOW = Date.parse('2026-12-24T16:00:00Z');
  const read = (text: string, tense: 'past' | 'future' = 'past') =>
    new Date(parseTime('--to', text, tense, NOW)).toISOString();

  test.each([
    ...['2026-12-24T14:30:00Z', '2026-12-24t22:30+08:00', '2026-12-24 09:30:00 -0500', '2026/12/24 14:30 UTC'],
    ...[
      '2026-12-24#14:30:00:000 utc',
      '24.12.2026 20:00 GMT+5:30',
      '12/24/2026, 2:30\u202fPM UTC',
      '2026年12月24日14:30 UTC',
    ],
    ...[
      'Thu, 24 Dec 2026 14:30:00 GMT',
      'December 24, 2026 2:30 pm UTC',
      '24 Dec 2026 2:30pm UTC',
      ' １４：３０ UTC\n',
    ],
    ...['Thu Dec 24 14:30:00 UTC 2026', 'Thu Dec 24 02:30:00 PM UTC 2026', 'Thu Dec 24 22:30:00 +08 2026'],
    ...['Thu 24 Dec 14:30:00 GMT 2026', 'Thu 24 Dec 2026 02:30:00 PM UTC', '90 MIN AGO'],
    ...['today 14:30z', 'yesterday 10:30pm +08:00'],
    ...['90m', '1h30m ago', '1 hour and 30 minutes ago', '−1.5h', 'now-90m', '1798122600', '1798122600000'],
  ])('may be typed as %j', (text) => expect(read(text)).toBe('2026-12-24T14:30:00.000Z'));

  test('may be ahead, or a whole day, or twelve o’clock', () => {
    expect([read('in 1 hour', 'future'), read('1h', 'future')]).toEqual(Array(2).fill('2026-12-24T17:00:00.000Z'));
    expect(
      [read('2026-12-24 UTC'), read('12am UTC'), read('12pm UTC'), read('00:00:00.25Z')].map((time) => time.slice(11)),
    ).toEqual(['00:00:00.000Z', '00:00:00.000Z', '12:00:00.000Z', '00:00:00.250Z']);
  });

  test.each([
    ['01/02/2026', 'either number could be the month'],
    ['Thu Dec 24 08:00:00 CST 2026', '"CST" is no certain zone'],
    ...['3M ago', '1h 3 M'].map((text) => [text, 'M could be months or minutes']),
    ['2026-12-24 08:00 CST', '"CST" is no certain zone'],
    ...['0', '30', '20261224', '2026122414'].map((text) => [text, 'a number that could be']),
    ...[
      '',
      'soon',
      '2026-02-30',
      '2026-12-01 24:00',
      '2026-12-01 10:60',
      '13pm',
      '13:00am',
      '0am',
      '24 Dec',
      'Mon 14:30',
      '2026-12',
      '1h 30',
      '3 months ago',
      'in 2h ago',
      'constructor',
      '1/2/26',
    ]
      .concat(['99999999999999999999d', '1h '.repeat(1e5)])
      .map((text) => [text, 'which is not a time']),
    ['2027-01-01 UTC', 'is 2027-01-01T00:00:00.000Z and in the future'],
  ])('is refused when unclear (%#)', (text, message) => expect(() => read(text)).toThrow(message));

  test("with no zone is in this machine's, unless its clock showed that twice or never", () => {
    const script = `const { parseTime } = require(${JSON.stringify(join(__dirname, '../../../build/lib/cli/times.js'))});
      for (const text of ['2026-07-01 12:00', 'yesterday', '2026-10-25 02:30', '2026-03-29 02:30'])
        try { console.log(new Date(parseTime('--to', text, 'past', ${NOW})).toISOString()); } catch (e) { console.log(e.message); }`;
    const output = execFileSync(process.execPath, ['-e', script], { env: { TZ: 'Europe/Berlin' }, encoding: 'utf8' });
    expect(output).toMatch(/^2026-07-01T10:00:00.000Z\n2026-12-22T23:00:00.000Z\n.*showed twice.*\n.*skipped/);
  });
});

describe('a terminal', () => {
  function screen(isTTY: boolean, onWrite: (count: number) => Error | undefined = () => undefined) {
    const writes: string[] = [];
    const stream = new Writable({ write: (chunk, _, done) => done(onWrite(writes.push(String(chunk)))) });
    return { writes, stream: Object.assign(stream, { isTTY, hasColors: () => true }) as never };
  }

  test('gets no character that it would obey, in a table or in JSON, which still has the same value', () =>
    fc.assert(
      fc.property(
        fc.string({
          unit: fc.oneof(
            fc.constantFrom('\x1b', '\x9b', '\r', '\u202e', '\u{e0041}'),
            fc.string({ unit: 'binary', maxLength: 1 }),
          ),
        }),
        (text) => {
          const printed = render(table(['A', 'B'], [[text, toned('bad', text)]])) + jsonText({ [text]: text }, 2);
          expect(printed.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\p{Cf}]/u);
          expect(JSON.parse(jsonText([text]))).toEqual([text]);
        },
      ),
      { seed: 3, numRuns: 200 },
    ));

  test('has its columns in line with colour or without', () => {
    const lines = table(['NAME', 'N'], [[toned('good', 'a'), null]]);
    expect([render(lines), render(lines, true)]).toEqual([
      'NAME  N\na     ?\n\n',
      '\x1b[1mNAME\x1b[22m  \x1b[1mN\x1b[22m\n\x1b[32ma\x1b[39m     \x1b[33m?\x1b[39m\n\n',
    ]);
  });

  test('gives a Chinese character two columns, and an accent none', () => {
    expect(
      render(
        table(
          ['KEY', 'N'],
          [
            ['订单号', 1],
            ['e\u0301', 2],
          ],
        ),
      ),
    ).toBe('KEY     N\n订单号  1\ne\u0301       2\n\n');
  });

  test.each([
    [true, '\r\x1b[Ksending: 3 of 9', '\r\x1b[K'],
    [false, 'sending: 3 of 9\n', 'sending: 3 of 9\n'],
  ])('shows progress only once work is long (terminal: %s)', async (isTTY, first, last) => {
    jest.useFakeTimers();
    const { writes, stream } = screen(isTTY);
    await withProgress('quick', async () => undefined, stream);
    await withProgress('sending', async (onProgress) => [onProgress(3, 9), jest.advanceTimersByTime(5000)], stream);
    jest.useRealTimers();
    expect([writes[0], writes.at(-1)]).toEqual([first, last]);
  });

  test('is redrawn by a watch, while a pipe gets each change once, until its reader leaves', async () => {
    const watched = async (isTTY: boolean, json: boolean) => {
      const states = ['a', 'a', 'b', 'b'];
      const { writes, stream } = screen(isTTY, (count) => (count === 2 ? new Error('EPIPE') : undefined));
      const look = async () => ({ code: 0, lines: [states[0]], json: { state: states.shift() } });
      await watch(look, { intervalMs: 1, json, stream });
      return writes;
    };
    expect((await watched(false, true)).map((line) => JSON.parse(line).state)).toEqual(['a', 'b']);
    expect((await watched(true, false)).map((text) => [text.slice(0, 7), text.slice(-2)])).toEqual(
      Array(2).fill(['\x1b[H\x1b[2J', 'a\n']),
    );
  });
});

describe('a stored message', () => {
  const message = { queue: 3, offset: 2 ** 40, position: 255, at: 7, body: Buffer.from('x'), properties: { a: 'é' } };

  test('is read with IPv6 hosts and a long topic too', () => {
    const bytes = [
      recordBytes({ ...message, topic: 't' }),
      recordBytes({ ...message, topic: 't'.repeat(200), sysFlag: 48 }),
    ];
    const common = {
      queue: 3,
      queueOffset: 2 ** 40,
      storedAt: 7,
      body: message.body,
      properties: new Map([['a', 'é']]),
    };
    expect(decodeRecords(Buffer.concat(bytes))).toMatchObject([
      { ...common, topic: 't', offsetId: `${'01'.repeat(8)}00000000000000FF` },
      { ...common, topic: 't'.repeat(200), offsetId: `${'01'.repeat(20)}00000000000000FF` },
    ]);
  });

  test('that is cut off anywhere is a protocol error', () => {
    const bytes = recordBytes({ ...message, topic: 't' });
    for (let end = 1; end < bytes.length; end++)
      expect(() => decodeRecords(bytes.subarray(0, end))).toThrow(ProtocolError);
  });
});
