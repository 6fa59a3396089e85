import { Duration } from 'cdk8s';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { STORE_SETTINGS } from '../../../lib/model/servers/store-settings';
import { captureWarnings, find, parseProperties, synth } from '../support/charts';

const warnings = captureWarnings();

describe('a retention that timed messages can outlast', () => {
  test('is refused with the numbers and the lines to write', () => {
    expect(() => synth({ brokers: { config: { fileReservedTime: 24 } } })).toThrow(
      'config.fileReservedTime keeps messages for 24 hours, but a timed message can wait in one segment for up to 48 hours, and is lost if that expires first; ' +
        'in config, write fileReservedTime: 48 or more, or timerRollWindowSlot: 43200 to have it written anew sooner',
    );
  });

  test.each([
    [{ fileReservedTime: 47 }, /fileReservedTime: 48 or more, or/],
    [{ fileReservedTime: 0 }, /fileReservedTime: 48 or more$/m],
    [{ fileReservedTime: 24, timerMaxDelaySec: 86_401 }, /fileReservedTime: 25 /],
    [{ fileReservedTime: 12, timerPrecisionMs: 500 }, /fileReservedTime: 24 .*timerRollWindowSlot: 43200 /],
    [{ fileReservedTime: 47, timerPrecisionMs: 2000 }, /fileReservedTime: 48 /],
    [{ timerMaxDelaySec: 604_800, timerRollWindowSlot: 345_600 }, /for 72 hours.*fileReservedTime: 96 /],
    [{ timerMaxDelaySec: 2_592_000, timerRollWindowSlot: 1 }, /fileReservedTime: 168 /],
    [{ timerMaxDelaySec: 2_592_000, timerRollWindowSlot: 2_000_000 }, /fileReservedTime: 168 /],
  ])('%j is refused', (config, message) => {
    expect(() => synth({ brokers: { config } })).toThrow(message);
  });

  test.each([
    {},
    { fileReservedTime: 48 },
    { timerMaxDelaySec: 2_592_000 },
    { fileReservedTime: 24, timerMaxDelaySec: 86_400 },
    { fileReservedTime: 24, timerRollWindowSlot: 86_400 },
    { fileReservedTime: 5, timerPrecisionMs: 100 },
    { fileReservedTime: 3, timerWheelEnable: false },
  ])('%j is safe', (config) => {
    synth({ brokers: { config } });
    expect(warnings).toEqual([]);
  });
});

test.each(['5.3.3', '5.5.0'])('the store settings have the defaults that a broker of %s printed', (version) => {
  const replies = readFileSync(join(__dirname, `../../replies/${version}.json`), 'utf8');
  const printed = (key: string) => new RegExp(String.raw`\\n${key}=(\w*)`).exec(replies)?.[1];
  expect(new Map([...STORE_SETTINGS.keys()].map((key) => [key, printed(key)]))).toEqual(STORE_SETTINGS);
});

test('a delay level that outlasts fileReservedTime is refused, a stock one too', () => {
  const levels = (hours: number) => ({ delayLevels: [Duration.seconds(1), Duration.hours(hours)] });
  expect(() => synth(levels(72))).not.toThrow();
  expect(() => synth(levels(73))).toThrow('the longest of delayLevels is 73 hours');
  const config = { fileReservedTime: 1, timerWheelEnable: false };
  expect(() => synth({ brokers: { config } })).toThrow('the longest of delayLevels is 2 hours');
});

test.each([
  [{}, '24'],
  [{ config: { deleteWhen: '02' } }, '24'],
  [{ config: { fileReservedTime: 72 } }, '04'],
  [{ config: { fileReservedTime: 72, deleteWhen: '02' } }, '02'],
  [{ storage: { mode: 'EmptyDir' } }, '04'],
] as const)('a broker with %j starts with deleteWhen %s', (brokers, deleteWhen) => {
  const live = parseProperties(find(synth({ brokers }), 'ConfigMap', 'mq-0').data['live.conf']);
  expect(live).toMatchObject({ deleteWhen, fileReservedTime: '72' });
});

test("a group's start script gets its own accepted losses, and no pod changes", () => {
  const [plain, accepting] = [{}, { acceptDataLoss: ['mq-0:00000000514a', 'mq-1:00000000514b'] }].map((props) =>
    synth(props),
  );
  expect(find(accepting, 'ConfigMap', 'mq-0').data['accepted-losses']).toBe('mq-0:00000000514a');
  expect(find(accepting, 'StatefulSet', 'mq-0-0').spec).toEqual(find(plain, 'StatefulSet', 'mq-0-0').spec);
});
