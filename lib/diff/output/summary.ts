/** The lines that the terminal and Markdown both show. None grows with the number of topics or brokers. */
import { groupBy } from '../../support/collections';
import { count, some } from '../../support/text';
import { newsInBrief } from '../../review/lines';
import { ClusterDiff, Contents, hasWork, ObjectChange, Pause, Restart } from '../findings/report';

const MOST_NAMES = 8;

export const whereIs = ({ environment }: { readonly environment?: string }, name: string): string =>
  environment === undefined ? name : `${name} in ${environment}`;

export interface Titled {
  /** Such as 'mq/orders', or 'mq/orders in dev, staging'. */
  readonly title: string;
  readonly cluster: ClusterDiff;
}

/** Puts the worst first. Environments in which a change does the same share one entry. */
export function titled(clusters: readonly ClusterDiff[]): Titled[] {
  const keyOf = (cluster: ClusterDiff): string =>
    cluster.environment === undefined
      ? `${cluster.namespace}/${cluster.name}`
      : JSON.stringify({ ...cluster, environment: '' });
  const rankOf = ({ cluster }: Titled): number =>
    [cluster.losses, cluster.grants, cluster.refusals, [true]].findIndex(({ length }) => length > 0);
  return [...groupBy(clusters, keyOf).values()]
    .map((list) => {
      const [cluster] = list as [ClusterDiff];
      const environment = list.flatMap((one) => one.environment ?? []).join(', ') || undefined;
      return { title: whereIs({ environment }, `${cluster.namespace}/${cluster.name}`), cluster };
    })
    .sort((a, b) => rankOf(a) - rankOf(b));
}

export function headlineOf(cluster: ClusterDiff): string {
  const { refusals, blocked, steps, restarts, pauses, deleted } = cluster;
  if (refusals.length > 0) return ['refused', ...newsInBrief(cluster)].join(', ');
  if (!hasWork(cluster)) return 'nothing to do';
  const saying = (n: number, noun: string, one: string, many: string): string[] =>
    n > 0 ? [`${count(n, noun)} ${n === 1 ? one : many}`] : [];
  const restarting = (role: string): string[] =>
    saying(restarts.filter((one) => one.role === role).length, role.replace('-', ' '), 'restarts', 'restart');
  const going = (names: readonly string[], noun: string): string[] =>
    saying(names.length, noun, 'is deleted', 'are deleted');
  const brokers = restarting('broker');
  const has = (pattern: RegExp): boolean => steps.some(({ what }) => pattern.test(what));
  const quiet = has(/^stop group /)
    ? 'the cluster stops'
    : has(/^start group /)
      ? 'the cluster starts'
      : 'no broker restarts';
  return [
    ...newsInBrief(cluster),
    ...(blocked.length > 0 ? ['it cannot finish by itself'] : []),
    ...(brokers.length > 0 ? brokers : [quiet]),
    ...restarting('name-server'),
    ...restarting('controller'),
    ...saying(new Set(pauses.flatMap(({ topics }) => topics)).size, 'topic', 'pauses', 'pause'),
    ...saying(deleted.brokers.length, 'broker', 'is removed', 'are removed'),
    ...going(deleted.topics, 'topic'),
    ...going(deleted.consumerGroups, 'consumer group'),
    ...going(deleted.users, 'user'),
  ].join(', ');
}

/** Pods that restart for the same reasons. */
export interface Cause extends Pick<Restart, 'reason' | 'changes'> {
  readonly names: string;
}

export function causesOf(restarts: readonly Restart[]): Cause[] {
  const alike = groupBy(restarts, ({ reason, changes }) => JSON.stringify([reason, changes]));
  return [...alike.values()].map((list) => {
    const [{ reason, changes }] = list as [Restart];
    const names = list.map((one) => whereIs(one, one.name));
    return { names: some(names, MOST_NAMES), reason, changes };
  });
}

export const pauseLine = ({ during, topics }: Pause): string =>
  `sends to ${some(topics, MOST_NAMES)}, during ${during}`;

export function deletionLines({ brokerGroups, brokers, topics, consumerGroups, users }: Contents): string[] {
  const line = (names: readonly string[], noun: string): string[] =>
    names.length > 0 ? [`${count(names.length, noun)}: ${some(names, MOST_NAMES)}`] : [];
  return [
    ...line(brokerGroups, 'broker group'),
    ...line(brokers, 'broker'),
    ...line(topics, 'topic'),
    ...line(consumerGroups, 'consumer group'),
    ...line(users, 'user'),
  ];
}

const SIGNS: Readonly<Record<ObjectChange['kind'], string>> = { create: '+', change: '~', remove: '-' };

export function objectLines(objects: readonly ObjectChange[]): string[] {
  const alike = groupBy(objects, ({ kind, environment, namespace, changes }) =>
    JSON.stringify([kind, environment, namespace, changes]),
  );
  return [...alike.values()].map((list) => {
    const [{ kind, environment, namespace, changes }] = list as [ObjectChange];
    const place = whereIs({ environment }, namespace);
    const names = list.map(({ name }) => name);
    return `${SIGNS[kind]} ${some(names, MOST_NAMES)} in ${place}${changes.length > 0 ? ` (${some(changes)})` : ''}`;
  });
}
