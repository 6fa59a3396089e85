import { App, Yaml } from 'cdk8s';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { RUNBOOKS } from '../../../lib/model/accidents';
import { addExample } from '../../../stacks/examples';
import { labTest, provide, ROOT, run } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';

const production = (namespace: string) =>
  addExample(new App(), 'production', { EXAMPLE_NAMESPACE: namespace }).toJson();

labTest(
  "the production stack passes kube-linter, the API server's strict validation and the restricted level",
  () =>
    withSite('lint', async (site) => {
      await Promise.all([provide('kube-linter'), site.create()]);
      const objects = production(site.namespace);
      writeFileSync(site.manifests, Yaml.stringify(...objects));
      const linted = await run(
        ['kube-linter', 'lint', '--config', join(ROOT, 'stacks/kube-linter.yaml'), site.manifests],
        { mayFail: true },
      );
      expect(linted.output).toContain('No lint errors found');

      await site.kubectl('label', 'namespace', site.namespace, 'pod-security.kubernetes.io/warn=restricted');
      const builtIn = objects.filter(
        ({ apiVersion, kind }) => kind !== 'Namespace' && !/cert-manager|coreos/.test(apiVersion),
      );
      const { output } = await run(['kubectl', 'apply', '--dry-run=server', '--validate=strict', '-f', '-'], {
        input: Yaml.stringify(...builtIn),
      });
      expect(output.trim().split('\n')).toEqual(builtIn.map(() => expect.stringContaining('created (server dry run)')));
    }),
  20 * MINUTES,
);

const R = 'rocketmq_reconciler';
const LAG = 'rocketmq_consumer_lag_messages{consumer_group="billing",topic="orders",is_system="false",is_retry="false"';
const DEAD = 'rocketmq_send_to_dlq_messages_total{consumer_group="billing"';

/** Each alert, with series that raise it after so many minutes, and series that do not. */
const CASES: Record<
  string,
  [minutes: number, raising: Record<string, string>, calm: Record<string, string>, labels: object]
> = {
  NoMaster: [
    5,
    { [`${R}_group_has_master{group="g"`]: '0x9' },
    { [`${R}_group_has_master{group="g"`]: '1 1 1 1 0 0 1' },
    { group: 'g' },
  ],
  ReplicaOutOfSync: [
    12,
    { [`${R}_group_members_in_sync{group="g"`]: '2x15', [`${R}_group_members{group="g"`]: '3x15' },
    { [`${R}_group_members_in_sync{group="g"`]: '3x15', [`${R}_group_members{group="g"`]: '3x15' },
    { group: 'g' },
  ],
  ConsumerLag: [
    12,
    { [`${LAG},node_id="a"`]: '6000x15', [`${LAG},node_id="b"`]: '6000x15' },
    { [`${LAG},node_id="a",pod="master"`]: '6000x15', [`${LAG},node_id="a",pod="replica"`]: '6000x15' },
    { consumer_group: 'billing', topic: 'orders' },
  ],
  DeadLetters: [20, { [DEAD]: '_x18 1x5' }, { [DEAD]: '7x25' }, { consumer_group: 'billing' }],
  MessagesExpiring: [
    2,
    { [`${R}_expiring_messages{consumer_group="billing"`]: '3x5' },
    { [`${R}_expiring_messages{consumer_group="billing"`]: '0x5' },
    { consumer_group: 'billing' },
  ],
  TransactionsGivenUp: [
    2,
    { [`${R}_given_up_transactions{group="g"`]: '1x5' },
    { [`${R}_given_up_transactions{group="g"`]: '0x5' },
    { group: 'g' },
  ],
  DiskFilling: [
    7,
    { [`${R}_broker_disk_used_ratio{broker="b"`]: '0.71x9' },
    { [`${R}_broker_disk_used_ratio{broker="b"`]: '0.69x9' },
    { broker: 'b' },
  ],
  DiskAlmostFull: [
    3,
    { [`${R}_broker_disk_used_ratio{broker="b"`]: '0.81x9' },
    { [`${R}_broker_disk_used_ratio{broker="b"`]: '0.79x9' },
    { broker: 'b' },
  ],
  NotConverged: [62, { [`${R}_converged{pod="p"`]: '0x70' }, { [`${R}_converged{pod="p"`]: '0x30 1 0x40' }, {}],
  Paused: [242, { [`${R}_paused{pod="p"`]: '1x250' }, { [`${R}_paused{pod="p"`]: '1x100 0 1x150' }, {}],
  ReconcilerBlind: [12, {}, { [`${R}_group_has_master{group="g"`]: '1x15' }, {}],
  ...Object.fromEntries(
    Object.keys(RUNBOOKS).map((kind) => {
      const series = (of: string) => ({ [`${R}_accident{kind="${of}",subject="s"`]: '1x15' });
      return [kind, [12, series(kind), series('Other'), { subject: 's' }]];
    }),
  ),
};

labTest(
  'promtool sees each alert fire, and stay quiet',
  () =>
    withSite('alerts', async (site) => {
      await provide('prometheus');
      const { groups } = production('mq').find(({ kind }) => kind === 'PrometheusRule').spec;
      const tests = groups[0].rules.flatMap(({ alert, labels, annotations }) => {
        const [minutes, raising, calm, own] = CASES[alert.replace('RocketMQ', '')];
        const summary = annotations.summary.replace(/\{\{ \$labels\.(\w+) \}\}/g, (_, name) => own[name]);
        const scenario = (series: Record<string, string>, alerts: object[]) => ({
          interval: '1m',
          input_series: Object.entries(series).map(([start, values]) => ({
            series: `${start},namespace="mq",cluster="production"}`,
            values,
          })),
          alert_rule_test: [{ eval_time: `${minutes}m`, alertname: alert, exp_alerts: alerts }],
        });
        return [
          scenario(raising, [{ exp_labels: { ...labels, ...own }, exp_annotations: { ...annotations, summary } }]),
          scenario(calm, []),
        ];
      });
      writeFileSync(join(site.dir, 'rules.yaml'), JSON.stringify({ groups }));
      writeFileSync(join(site.dir, 'tests.yaml'), JSON.stringify({ rule_files: ['rules.yaml'], tests }));
      expect(
        (await run(['promtool', 'test', 'rules', 'tests.yaml'], { cwd: site.dir, mayFail: true })).output,
      ).toContain('SUCCESS');
      expect(tests).toHaveLength(2 * Object.keys(CASES).length);
    }),
  10 * MINUTES,
);
