import { BrokerGroup, RocketMQClusterProps } from '../../../lib';
import { schedulingOf, ZONE_KEY } from '../../../lib/model/servers/scheduling';
import { clusterDiffOf, small } from '../diff/support';
import { captureWarnings, find, newChart, parseProperties, podSpecOf, synth } from '../support/charts';

const zones = ['a', 'b', 'c'];
const warnings = captureWarnings();
const rulesOf = (objects, name: string, kind = 'StatefulSet') => schedulingOf(find(objects, kind, name).spec.template);
const inZones = (operator: string, ...values: string[]) => ({
  matchExpressions: [{ key: ZONE_KEY, operator, values }],
});
const requiring = (...nodeSelectorTerms) => ({
  nodeAffinity: { requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms } },
});

describe('zones', () => {
  test('member i of group g is pinned to zone (g + i) mod n, and more groups or members move none', () => {
    const objects = synth({ zones, brokers: { size: 4, replicaPerGroup: 3 } });
    const pins = [0, 1, 2, 3].map((g) => [0, 1, 2, 3].map((i) => rulesOf(objects, `mq-${g}-${i}`)!.zones).join(''));
    expect(pins).toEqual(['abca', 'bcab', 'cabc', 'abca']);
    const fewer = synth({ zones });
    for (const name of ['mq-0-1', 'mq-1-0', 'mq-1-1']) expect(rulesOf(fewer, name)).toEqual(rulesOf(objects, name));
  });

  test('a stand-alone group begins with its first zone', () => {
    const chart = newChart();
    new BrokerGroup(chart, 'g', { clusterName: 'mq', nameServers: 'ns:9876', auth: false, zones: ['b', 'a'] });
    expect(['g-master', 'g-replica-1'].map((name) => rulesOf(chart.toJson(), name)!.zones)).toEqual([['b'], ['a']]);
  });

  test('controllers and name servers must spread, and proxies only stay in the zones', () => {
    const objects = synth({ zones, spread: 'REQUIRED', auth: {}, proxy: {}, dashboard: true });
    for (const name of ['mq-controller', 'mq-namesrv'])
      expect(rulesOf(objects, name)).toEqual({ zones, zoneSpread: { maxSkew: 1, minDomains: 3 }, onePerNode: true });
    expect(rulesOf(objects, 'mq-1-0')).toEqual({ zones: ['b'], onePerNode: true });
    for (const name of ['mq-proxy', 'mq-dashboard']) expect(rulesOf(objects, name, 'Deployment')).toEqual({ zones });
  });

  test('with neither prop nothing is required', () => {
    const objects = synth();
    for (const name of ['mq-controller', 'mq-namesrv', 'mq-0-0']) expect(rulesOf(objects, name)).toBeUndefined();
  });

  test("each of the user's own terms gets the zone", () => {
    const pools = ['x', 'y'].map((pool) => ({ matchExpressions: [{ key: 'pool', operator: 'In', values: [pool] }] }));
    const { affinity } = podSpecOf(synth({ zones, affinity: requiring(...pools) }), 'mq-0-1');
    const [pin] = inZones('In', 'b').matchExpressions;
    expect(affinity).toMatchObject(
      requiring(...pools.map((one) => ({ matchExpressions: [...one.matchExpressions, pin] }))),
    );
  });

  const hard = { topologyKey: ZONE_KEY, maxSkew: 1, whenUnsatisfiable: 'DoNotSchedule' };
  test.each<[RocketMQClusterProps, RegExp]>([
    [{ zones: [] }, /zones is empty/],
    [{ zones: ['a', 'b', 'a'] }, /zones has .a. twice/],
    [{ zones: ['a, b'] }, /zones has .a, b.; give a value of the nodes' label/],
    [{ brokers: { zones: [''] } }, /give a value of the nodes' label/],
    [{ zones: 'a' as never }, /zones/],
    [{ spread: 'required' as never }, /REQUIRED/],
    [{ zones, nodeSelector: { [ZONE_KEY]: 'a' } }, /both zones and nodeSelector/],
    [{ zones, topologySpreadConstraints: [hard] }, /as zones does; keep one of them/],
    [{ zones, affinity: requiring(inZones('In', 'a', 'b')) }, /zones has .c., which affinity rules out/],
  ])('%j is refused', (props, error) => expect(() => synth(props)).toThrow(error));

  test('diff says that it cannot know where the disks are, but only when the rules change', async () => {
    const textOf = async (old, current) => JSON.stringify(await clusterDiffOf(small(old), small(current)));
    expect(await textOf({}, { zones })).toContain('where the disks of mq-controller-0, mq-0-0-0, mq-0-1-0,');
    expect(await textOf({ zones }, { zones, logLevel: 'WARN' })).not.toContain('where the disks');
  });

  test('two zones cannot keep a quorum', () => {
    synth({ zones: ['a', 'b'], controllers: { zones } });
    expect(warnings).toEqual([]);
    synth({ zones: ['a', 'b'] });
    expect(warnings).toEqual([expect.stringContaining('one has most of the controllers')]);
  });

  test.each([
    [{ nodeSelector: { [ZONE_KEY]: 'a' } }, { zones: ['a'] }],
    [{ affinity: requiring(inZones('In', 'a'), inZones('In', 'b')) }, { zones: ['a', 'b'] }],
    [{ affinity: requiring(inZones('NotIn', 'a')) }, { notZones: ['a'] }],
    [{ affinity: requiring(inZones('In', 'a'), {}) }, undefined],
    [{ nodeSelector: { [ZONE_KEY]: 'a' }, affinity: requiring(inZones('NotIn', 'a')) }, { zones: [] }],
    [{ topologySpreadConstraints: [{ ...hard, labelSelector: { matchLabels: { app: 'other' } } }] }, undefined],
  ])('the rules of %j are read', (spec, rules) => expect(schedulingOf({ metadata: {}, spec })).toEqual(rules));
});

describe('the standby', () => {
  const hasStandby = (props) => synth(props).some(({ metadata }) => metadata.name === 'mq-standby');

  test('comes with several zones in controller mode, or when it is asked for', () => {
    const without = [{}, { zones: ['a'] }, { zones, brokers: { clusterMode: 'STATIC' } }, { zones, reconciler: false }];
    expect([...without, { zones, reconciler: { standby: false } }].filter(hasStandby)).toEqual([]);
    expect([{ zones }, { reconciler: { standby: true } }].map(hasStandby)).toEqual([true, true]);
  });

  test("must keep out of the reconciler's zone, and no change of a topic restarts it", () => {
    const objects = synth({ zones });
    const templateOf = (from, name: string) => find(from, 'Deployment', name).spec.template;
    const [reconciler, standby] = ['mq-reconciler', 'mq-standby'].map((name) => templateOf(objects, name));
    expect(standby.spec.topologySpreadConstraints).toEqual(reconciler.spec.topologySpreadConstraints);
    for (const template of [reconciler, standby]) expect(schedulingOf(template)!.zoneSpread).toBeDefined();
    const changed = synth({ zones }, (mq) => mq.addTopic('t'));
    expect(templateOf(changed, 'mq-standby')).toEqual(standby);
  });
});

describe('the time after which a silent replica is dropped', () => {
  const limitWith = (brokers) =>
    parseProperties(find(synth({ brokers }), 'ConfigMap', 'mq-0').data['server.conf']).haHousekeepingInterval;

  test.each([
    [{}, '7000'],
    [{ config: { haSendHeartbeatInterval: 5000 } }, '17500'],
    [{ config: { haHousekeepingInterval: 9000 } }, '9000'],
    [{ replication: 'ASYNC' }, undefined],
    [{ clusterMode: 'STATIC' }, undefined],
  ])('with %j is %s', (brokers, limit) => expect(limitWith(brokers)).toBe(limit));
});
