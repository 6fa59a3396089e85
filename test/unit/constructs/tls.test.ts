import { BrokerGroup, NameServiceCluster, RocketMQCluster, RocketMQClusterProps } from '../../../lib';
import { renderStep } from '../../../lib/engine/render';
import { clustersIn } from '../../../lib/model/read-desired';
import { count } from '../../../lib/support/text';
import { clusterDiffOf, small } from '../diff/support';
import { captureWarnings, find, newChart, podSpecOf, synth } from '../support/charts';

captureWarnings();

const LOGINS = { auth: true, proxy: true } as const;
const podsOf = (objects) =>
  objects
    .filter(({ kind, metadata }) => /^(StatefulSet|Deployment)$/.test(kind) && metadata.name !== 'mq-reconciler')
    .map(({ spec }) => spec.template.spec);
const volumesOf = (objects) =>
  podsOf(objects).map(({ volumes }) => volumes.find(({ secret }) => secret?.secretName === 'mq-authority')?.secret);

function clientOf(props: RocketMQClusterProps) {
  const mq = new RocketMQCluster(newChart(), 'mq', { ...LOGINS, ...props });
  return mq.clientSettings(mq.addUser('shop')).values;
}

describe('with auth and no tls', () => {
  const objects = synth({ ...LOGINS, dashboard: true });

  test('every server and the dashboard call over TLS, and none waits for the Secret or sees the key of the authority', () => {
    for (const pod of podsOf(objects)) expect(JSON.stringify(pod)).toContain('-Dtls.enable=true');
    expect(volumesOf(objects).map(({ optional }) => optional)).toEqual(Array(8).fill(true));
    const keys = volumesOf(objects).flatMap(({ items }) => items.map(({ key }) => key));
    expect(new Set(keys)).toEqual(new Set(['tls.crt', 'tls.key', 'ca.crt']));
    expect(objects.filter(({ kind }) => kind === 'Secret' || kind === 'Certificate')).toEqual([]);
  });

  test("clients' settings are those of a cluster without TLS, until the chart names a mode", () => {
    expect(clientOf({})).toEqual(clientOf({ tls: false }));
    const ca = { namespace: 'ns', name: 'mq-authority', key: 'ca.crt' };
    for (const tls of [{}, true, { mode: 'permissive' }] as const) expect(clientOf({ tls }).ca).toEqual(ca);
    expect(podsOf(synth({ ...LOGINS, dashboard: true, tls: { mode: 'permissive' } }))).toEqual(podsOf(objects));
  });

  test('a flag that would undo it is refused, with the line that turns it off', () => {
    const brokers = { jvm: { flags: ['-Dtls.server.mode=disabled'] } };
    expect(() => synth({ auth: true, brokers })).toThrow('remove it, or write tls: false');
    expect(volumesOf(synth({ auth: true, brokers, tls: false })).filter(Boolean)).toEqual([]);
  });

  test('a proxy that never reloads starts only with the real certificate, which lasts as long as the authority', () => {
    const old = synth({ ...LOGINS, version: '5.3.3' });
    expect(volumesOf(old).filter(({ optional }) => !optional)).toHaveLength(1);
    expect([old, objects].map((all) => clustersIn(all)[0].tls?.generated?.days)).toEqual([3650, 365]);
  });

  test('groups that are put together by hand have it too', () => {
    const argsOf = (first: object, flags: string[] = []) => {
      const chart = newChart();
      const nameService = new NameServiceCluster(chart, 'names', { jvm: { flags } });
      const group = { nameService, clusterName: 'mq', replicaPerGroup: 0 };
      new BrokerGroup(chart, 'a', { ...group, auth: {}, proxy: false, ...first });
      new BrokerGroup(chart, 'b', group);
      return podSpecOf(chart.toJson(), 'b-master').containers[0].args;
    };
    expect(argsOf({})).toContain('-Dtls.enable=true');
    expect(argsOf({ tls: false })).not.toContain('-Dtls.enable=true');
    expect(() => argsOf({}, ['-Dtls.server.mode=disabled'])).toThrow('remove that, or write tls: false');
  });

  test('diff shows the authority and a roll of every server, and asks for no Secret', async () => {
    const found = await clusterDiffOf(small({ auth: true, tls: false }), small({ auth: true }));
    expect(found.steps.map(renderStep).join('\n')).toContain('a certificate authority in Secret mq-authority');
    expect(found.restarts).toHaveLength(6);
    expect(found.refusals).toEqual([]);
    expect(JSON.stringify(found.unknown)).not.toContain('mq-authority');
  });
});

test('tls: {} needs no auth, and lets the reconciler change no Secret but its own', () => {
  const objects = synth({ tls: {} });
  expect(podSpecOf(objects, 'mq-0-0').containers[0].args).toContain('-Dtls.server.mode=enforcing');
  const rules = find(objects, 'Role', 'mq-reconciler').rules.filter(({ resources }) => resources.includes('secrets'));
  expect(rules.map(({ verbs, resourceNames = [] }) => `${verbs} ${resourceNames}`)).toEqual([
    'get,update,patch mq-engine',
    'get,update,patch mq-authority',
    'create ',
  ]);
});

test('a proxy with or without TLS gets the class that makes its first call with patience', () => {
  const classOf = (tls?: false) =>
    find(synth({ ...LOGINS, tls }), 'ConfigMap', 'mq-proxy').data['warm-start-class.txt'];
  // The header of a class file for Java 8, which the official image runs.
  expect(Buffer.from(classOf(), 'base64').toString('hex', 0, 8)).toBe('cafebabe00000034');
  expect(classOf(false)).toBe(classOf());
});

test('the days that are left of a certificate are spelled right', () => {
  expect([count(1, 'day'), count(2, 'day'), count(2, 'copy')]).toEqual(['1 day', '2 days', '2 copies']);
});
