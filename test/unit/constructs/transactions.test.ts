import { find, parseProperties, synth } from '../support/charts';

test.each([
  [{}, '60000', '1500'],
  [{ transactionCheckInterval: 10_000 }, '10000', '9000'],
  [{ transactionCheckMax: 15 }, '60000', '15'],
])('with %j, a transaction is checked every %s ms, %s times', (config, interval, most) => {
  const live = parseProperties(find(synth({ brokers: { config } }), 'ConfigMap', 'mq-0').data['live.conf']);
  expect(live).toMatchObject({ transactionCheckInterval: interval, transactionCheckMax: most });
});

test('a proxy gets the relay class, compiled for Java 8, on the versions that it was written for', () => {
  const classOf = (version: string) =>
    find(synth({ version, proxy: {} }), 'ConfigMap', 'mq-proxy').data['relay-class.txt'];
  const bytes = Buffer.from(classOf('5.5.0'), 'base64');
  expect([bytes.toString('hex', 0, 8), bytes.includes('addTransactionDataByBrokerName')]).toEqual([
    'cafebabe00000034',
    true,
  ]);
  expect(classOf('5.6.0')).toBeUndefined();
});
