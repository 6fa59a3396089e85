/** What a change does to a cluster that someone else runs, rehearsed by the planner on brokers in memory. */
import { ExternalPlan, planExternal } from '../../engine/external/planner';
import { ExternalBroker, Identity, Sighting } from '../../engine/external/sighting';
import { NO_HISTORY } from '../../engine/state/observed';
import { HOUR } from '../../engine/state/time';
import { ClusterRef } from '../../model/desired-state';
import { Entries, ENTRY_KINDS, isDeletedWhenUndeclared } from '../../model/entries/entries';
import { ExternalState, withNoEntries } from '../../model/external';
import { Ledger } from '../../model/ledger';
import { NEEDED_SETTINGS } from '../../model/servers/version-needs';
import { DEFAULT_VERSION } from '../../model/servers/versions';
import { reviewEntries } from '../../review/entries';
import { plainStep } from '../../review/preview';
import { joined, Review } from '../../review/report';
import { risksOfPlan } from '../../review/review';
import { versionOfEntries } from '../../review/shipped';
import { READINGS } from '../healthy-cluster/readings';
import { Store } from '../healthy-cluster/store';
import { ClusterDiff, Contents, NO_CHANGE, NOTHING } from './report';

const MOST_ROUNDS = 20;
const ON: ReadonlySet<string> = new Set([...NEEDED_SETTINGS, 'traceTopicEnable']);

/** The newest RocketMQ, with one broker in each group that a topic names, and no entry but the chart's. */
class Rehearsal {
  private readonly stores: ReadonlyMap<string, Store>;
  private readonly ledgers = new Map<string, Ledger>();

  constructor(groups: readonly string[]) {
    this.stores = new Map(groups.map((name) => [name, new Store()]));
  }

  plan(chart: ExternalState): ExternalPlan {
    const identity: Identity = {
      passwords: new Map(chart.entries.users.map(({ name }) => [name, 'unchanged'])),
      passwordCure: () => '',
    };
    const sighting: Sighting = {
      cluster: chart.clusterName ?? '',
      brokers: [...this.stores].map(([name, store]) => brokerOf(name, store)),
      silences: [],
      ledgers: this.ledgers,
      staleNameServers: [],
      now: HOUR,
      history: NO_HISTORY,
      answers: new Map(),
      answerTo: ({ kind, server, name = '' }) => ({ value: READINGS[kind](this.storeOf(server), name, 'none') }),
    };
    return planExternal(chart, sighting, identity);
  }

  /** Leaves the brokers with the chart's entries, and its topics with messages that have all been read. */
  bringAbout(chart: ExternalState): void {
    for (let round = 0; round < MOST_ROUNDS; round++) {
      const { jobs } = this.plan(chart);
      if (jobs.length === 0) break;
      for (const job of jobs) {
        if ('ledger' in job) this.ledgers.set(chart.owner, job.ledger);
        else for (const write of job.writes) this.storeOf(job.server).write(write);
      }
    }
    for (const store of this.stores.values()) store.used = store.metadata.topics;
  }

  private storeOf(server: string): Store {
    return this.stores.get(server) as Store;
  }
}

const brokerOf = (name: string, { metadata, accounts }: Store): ExternalBroker => ({
  server: name,
  group: name,
  version: DEFAULT_VERSION,
  commitLogMinOffset: 0n,
  isMaster: true,
  config: { get: (key) => (key === 'brokerPermission' ? '6' : ON.has(key) ? 'true' : '') },
  metadata,
  accounts,
  acl: '2.0',
  keepsTopicTypes: true,
  keepsRetryPolicies: true,
});

/** An `ExternalCluster` is in no namespace, so a diff lists it as `external/<owner>`. */
export const refOfExternal = ({ owner }: ExternalState): ClusterRef => ({ namespace: 'external', cluster: owner });

/** `old` is absent for a new `ExternalCluster`. One that is removed is given with no entries. */
function diffOfChart(old: ExternalState | undefined, current: ExternalState): ClusterDiff {
  const before = old ?? withNoEntries(current);
  const named = [before, current].flatMap(({ entries }) => entries.topics.flatMap(({ groups = [] }) => groups));
  const rehearsal = new Rehearsal(named.length > 0 ? [...new Set(named)] : ['a broker group']);
  rehearsal.bringAbout(before);
  const { plan } = rehearsal.plan(current);
  const steps = plan.steps.map((step) => ({ ...plainStep(step), what: step.what.replace(/ on \d+ brokers?$/, '') }));
  const ofEntries = reviewEntries(versionOfEntries(before.entries), versionOfEntries(current.entries));
  const unknown = 'its version, whether a new entry exists already, unread messages and changed passwords; run plan';
  const moved = before.nameServers !== current.nameServers || before.clusterName !== current.clusterName;
  return {
    ...NO_CHANGE,
    namespace: refOfExternal(current).namespace,
    name: current.owner,
    ...joined([...ofEntries, risksOfPlan(plan), reviewSettings(old, current)]),
    refusals: plan.refusals,
    steps: [
      ...(moved
        ? [
            {
              kind: 'change',
              what: `use the cluster ${addressOf(current)}`,
              why: `it was ${addressOf(before)}, where nothing is removed`,
            } as const,
          ]
        : []),
      ...steps,
    ],
    created: onlyIn(current.entries, before.entries, () => true),
    deleted: onlyIn(before.entries, current.entries, isDeletedWhenUndeclared),
    unknown: steps.length > 0 ? [unknown] : [],
    notes: plan.notes,
  };
}

const addressOf = ({ clusterName, nameServers }: ExternalState): string =>
  `${clusterName ? `${clusterName} ` : ''}at ${nameServers}`;

function reviewSettings(old: ExternalState | undefined, { owner, adopt, tls }: ExternalState): Partial<Review> {
  const adopted = ENTRY_KINDS.flatMap((kind) => adopt[kind].filter((name) => !old?.adopt[kind].includes(name)));
  const isChecked = (settings: ExternalState['tls']): boolean => settings !== undefined && !settings.insecure;
  const what = `takes over ${[...new Set(adopted)].join(', ')}, whoever has made them`;
  return {
    consents: adopted.length > 0 ? [{ prop: 'adopt', subject: 'ExternalCluster', name: owner, what }] : [],
    warnings:
      isChecked(old?.tls) && !isChecked(tls)
        ? [`${owner} no longer checks the certificates of the servers that get its passwords`]
        : [],
  };
}

function onlyIn(these: Entries, others: Entries, counts: typeof isDeletedWhenUndeclared): Contents {
  const names = (kind: keyof Entries): string[] => {
    const known = new Set(others[kind].map(({ name }) => name));
    return [...these[kind]].filter((entry) => !known.has(entry.name) && counts(entry)).map(({ name }) => name);
  };
  return { ...NOTHING, topics: names('topics'), consumerGroups: names('consumerGroups'), users: names('users') };
}

export function externalDiffs(old: readonly ExternalState[], current: readonly ExternalState[]): ClusterDiff[] {
  const among = (charts: readonly ExternalState[], { owner }: ExternalState): ExternalState | undefined =>
    charts.find((chart) => chart.owner === owner);
  const note =
    'Pulumi does this when the ExternalCluster is removed; apply does it only for one that is left with no entries';
  return [
    ...current.map((chart) => diffOfChart(among(old, chart), chart)),
    ...old
      .filter((chart) => !among(current, chart))
      .map((chart) => ({ ...diffOfChart(chart, withNoEntries(chart)), notes: [note] })),
  ];
}
