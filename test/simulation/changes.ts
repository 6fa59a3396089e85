/** What users do to a running cluster. To add a change, add a row. */
import { sickenGroup } from './mishaps';
import type { Simulation } from './simulation';
import { chartOf, Declaration, groupName, TopicName, UNSUPPORTED_ATTRIBUTE } from './versions';
import { CANNOT_START } from './world/pods';

export interface Change {
  readonly weight: number;
  /** The next declaration, or nothing if the change makes no sense for this one. */
  readonly declare: (now: Declaration, pick: number) => Declaration | false | undefined;
  /** What is done outside the cluster's own chart. */
  readonly act?: (simulation: Simulation, pick: number) => void;
}

export const ROTATED_PASSWORD = 'rotated';
/** A user that was made by hand, on every broker. */
export const GUEST = 'guest';

const indexes = (length: number) => Array.from({ length }, (_, i) => i);
const next = (generation = 0) => generation + 1;

function withoutLastGroup(now: Declaration) {
  const { orders, audit, ledger } = now.topics;
  const last = now.groups - 1;
  const isPinned = [audit, ledger].some((groups) => groups !== 'all' && groups?.includes(last));
  if (last === 0 || isPinned || now.discard) return undefined;
  const rest = orders === 'all' ? orders : orders!.filter((index) => index !== last);
  return { ...now, groups: last, topics: { ...now.topics, orders: rest } };
}

const isOnFirstOnly = ({ topics, groups }: Declaration, topic: TopicName) => groups > 1 && `${topics[topic]}` === '0';

const transfer = (topic: TopicName) => (now: Declaration) =>
  isOnFirstOnly(now, topic) && {
    ...now,
    topics: { ...now.topics, [topic]: [1] },
    transfers: [...(now.transfers ?? []), topic],
  };

/** Puts on each member's volume what its start script makes of a backup. The user gives up all that is newer. */
function restore({ world, backups, clients }: Simulation) {
  for (const { metadata } of world.api.all('PersistentVolumeClaim'))
    world.api.drop('PersistentVolumeClaim', metadata.name);
  for (const [name, backup] of backups) {
    const adopted = { brokerId: undefined, lastEpoch: 0, starts: ['copied'] };
    for (const pod of world.podsOf(name)) world.stores.set(pod, Object.assign(backup.clone(), adopted));
    for (const message of clients.sent)
      message.excused ||= message.group === name && message.position > backup.commitLog;
    world.groups.get(name)!.opened = false;
  }
}

export const CHANGES = {
  'the brokers get a new template': {
    weight: 22,
    declare: (now) => ({ ...now, brokerTemplate: next(now.brokerTemplate) }),
  },
  'every server gets a new template': {
    weight: 5,
    declare: (now) => ({
      ...now,
      brokerTemplate: next(now.brokerTemplate),
      supportTemplate: next(now.supportTemplate),
    }),
  },
  'the brokers get a template that never starts': {
    weight: 8,
    declare: (now, pick) => !now.flaw && { ...now, flaw: CANNOT_START[pick % CANNOT_START.length] },
    act: ({ safety }) => safety.expectBadTemplate(),
  },
  'the bad template is reverted': { weight: 60, declare: ({ flaw, ...rest }) => flaw && rest },
  'a live setting changes': {
    weight: 4,
    declare: (now) => ({ ...now, reservedHours: 24 + (now.reservedHours ?? 72) }),
  },
  'a group is added': { weight: 10, declare: (now) => !now.discard && { ...now, groups: now.groups + 1 } },
  'the last group is removed': { weight: 16, declare: withoutLastGroup },
  'the last group goes down for good, and is removed with consent': {
    weight: 4,
    declare: (now, pick) => {
      const smaller = withoutLastGroup(now);
      return smaller && { ...smaller, discard: { group: groupName(smaller.groups), byName: pick % 2 === 0 } };
    },
    act: (simulation, pick) => {
      const fault = sickenGroup(simulation, simulation.wanted.declaration.discard!.group, pick >> 1);
      if (fault) simulation.begin(fault, Infinity);
    },
  },
  'the number of replicas changes': {
    weight: 8,
    declare: (now) => {
      const fewest = Number(now.mode === 'CONTROLLER');
      return { ...now, replicas: now.replicas === fewest ? fewest + 1 : fewest };
    },
  },
  'audit is transferred from mq-0 to mq-1': { weight: 14, declare: transfer('audit') },
  'the FIFO topic ledger is transferred from mq-0 to mq-1': { weight: 16, declare: transfer('ledger') },
  'audit is put on mq-1 too': {
    weight: 8,
    declare: (now) => isOnFirstOnly(now, 'audit') && { ...now, topics: { ...now.topics, audit: [0, 1] } },
  },
  'orders leaves the last group': {
    weight: 7,
    declare: (now) =>
      now.groups > 1 &&
      now.topics.orders === 'all' && { ...now, topics: { ...now.topics, orders: indexes(now.groups - 1) } },
  },
  'a topic and a consumer group are added': {
    weight: 5,
    declare: (now) => !now.newEntries && { ...now, newEntries: true },
  },
  'a user is added': { weight: 8, declare: (now) => now.auth && !now.newUser && { ...now, newUser: true } },
  'a password is rotated': {
    weight: 10,
    declare: (now) => now.auth && now,
    act: ({ world }) => world.setSecret('shop', { password: ROTATED_PASSWORD }),
  },
  'a user that was made by hand is deleted on the masters': {
    weight: 14,
    declare: (now) => now.auth && now,
    act: ({ world, safety }) => {
      for (const group of world.groups.values()) {
        group.master?.store.accounts.delete(GUEST);
        if (group.master && group.opened) safety.revokedOn.add(group);
      }
    },
  },
  'TLS becomes permissive': { weight: 2, declare: (now) => !now.tls && { ...now, tls: 'permissive' } },
  'TLS is enforced': { weight: 40, declare: (now) => now.tls === 'permissive' && { ...now, tls: 'enforcing' } },
  "an application's chart declares a topic": {
    weight: 4,
    declare: (now) => now,
    act: ({ world, wanted }) => world.apply(chartOf('shipping', 'parcels', wanted.declaration.auth)),
  },
  "an application's chart declares a topic that brokers reject": {
    weight: 3,
    declare: (now) => now,
    act: (simulation) => {
      const { world, wanted } = simulation;
      world.apply(chartOf('payments', 'refunds', wanted.declaration.auth, { [UNSUPPORTED_ATTRIBUTE]: '1000' }));
      simulation.begin({ kind: 'chart', story: 'brokers reject refunds', names: ['refunds', 'payments'] }, Infinity);
    },
  },
  // The stops mode puts these two in itself.
  'the cluster is stopped': { weight: 0, declare: (now) => ({ ...now, stopped: true }) },
  'the cluster is started': { weight: 0, declare: ({ stopped, ...rest }) => stopped && rest },
  // The losses mode puts these in itself.
  'monitoring leaves the chart': { weight: 0, declare: ({ monitored, ...rest }) => monitored && rest },
  'each group is backed up': {
    weight: 0,
    declare: (now) => now,
    act: ({ world, backups }) => {
      for (const { name, master } of world.groups.values()) backups.set(name, master!.store.clone());
    },
  },
  'the claims are deleted, and the cluster is started on its backups': {
    weight: 0,
    declare: ({ stopped, ...rest }) => {
      const names = indexes(rest.groups).map(groupName);
      return stopped && { ...rest, restoreFrom: Object.fromEntries(names.map((name) => [name, `${name}-backup`])) };
    },
    act: restore,
  },
} satisfies Record<string, Change>;

export type ChangeName = keyof typeof CHANGES;
