import { clusterId, ClusterRef } from '../../model/desired-state';
import { hashOf } from '../../support/hash';
import { Metric } from '../../model/metric-names';
import { lagQuery, seriesOf } from './alert-rules';

type Panel = readonly [title: string, unit: string, expr: string, legend: string];

export function grafanaDashboard(ref: ClusterRef): object {
  const series = seriesOf(ref);
  const rate = (labels: string, name: string): string =>
    `sum by (${labels}) (rate(${series(name, 'is_system="false"')}[5m]))`;
  const panels: readonly Panel[] = [
    ['Messages in', 'ops', rate('topic', 'rocketmq_messages_in_total'), '{{topic}}'],
    [
      'Messages out',
      'ops',
      `sum by (consumer_group) (rate(${series('rocketmq_messages_out_total')}[5m]))`,
      '{{consumer_group}}',
    ],
    ['Consumer lag', 'short', lagQuery(ref), '{{consumer_group}} in {{topic}}'],
    [
      'Dead letters in an hour',
      'short',
      `sum by (consumer_group) (increase(${series('rocketmq_send_to_dlq_messages_total')}[1h]))`,
      '{{consumer_group}}',
    ],
    ['Bytes in', 'Bps', rate('node_id', 'rocketmq_throughput_in_total'), '{{node_id}}'],
    ['Disk use', 'percentunit', `max by (broker) (${series(Metric.diskUsed)})`, '{{broker}}'],
    ['Groups with a master', 'short', `max by (group) (${series(Metric.hasMaster)})`, '{{group}}'],
    ['Members in sync', 'short', `max by (group) (${series(Metric.membersInSync)})`, '{{group}}'],
    ['Steps left', 'short', `max(${series(Metric.pendingSteps)})`, 'steps'],
    ['Fenced groups', 'short', `max(${series(Metric.fencedGroups)})`, 'groups'],
  ];
  const datasource = { type: 'prometheus', uid: '${datasource}' };
  return {
    uid: `rocketmq-${hashOf(clusterId(ref))}`,
    title: `RocketMQ ${clusterId(ref)}`,
    tags: ['rocketmq'],
    schemaVersion: 39,
    refresh: '30s',
    time: { from: 'now-6h', to: 'now' },
    templating: { list: [{ name: 'datasource', label: 'Data source', type: 'datasource', query: 'prometheus' }] },
    panels: panels.map(([title, unit, expr, legendFormat], i) => ({
      id: i + 1,
      type: 'timeseries',
      title,
      datasource,
      gridPos: { x: 12 * (i % 2), y: 8 * Math.floor(i / 2), w: 12, h: 8 },
      fieldConfig: { defaults: { unit, min: 0 }, overrides: [] },
      targets: [{ refId: 'A', datasource, expr, legendFormat }],
    })),
  };
}
