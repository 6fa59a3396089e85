/** What charts declare, one fact to a line, for a snapshot that a reviewer reads. */
import { entryText } from '../../engine/metadata/account-edits';
import { worthNaming } from '../../engine/metadata/user-risks';
import { groupBy } from '../../support/collections';
import { ClusterRef, clusterId, DesiredState } from '../../model/desired-state';
import { ConsumerGroupEntry, Entries, TopicEntry, UserEntry } from '../../model/entries/entries';
import { roleOf } from '../../model/manifest';
import { count } from '../../support/text';
import { requestedByPod } from '../../review/capacity';
import { configFilesOf } from '../../review/config-files';
import { gibibytes } from '../../review/lines';
import { waysInto } from '../../review/network';
import { workloadsIn } from '../../review/servers';
import { Shipped } from '../../review/shipped';
import { allowancesOf } from '../../review/topology';
import { describeWay } from '../../review/ways-in';
import { sideOf } from '../reading/side';
import { Synthesis } from '../reading/synthesis';

const indented = (lines: readonly string[]): string[] => lines.map((line) => `  ${line}`);
const under = (title: string, lines: readonly string[]): string[] =>
  lines.length > 0 ? [title, ...indented(lines)] : [];

const listed = (...facts: unknown[]): string => facts.filter((fact) => typeof fact === 'string' && fact).join(', ');

export function inventoryOf(synthesis: Synthesis, hasEntries: boolean): string {
  const shown = hasEntries ? entryLines : (): string[] => [];
  const { clusters, publications } = synthesis;
  const refs = new Map([...clusters, ...publications].map((ref): [string, ClusterRef] => [clusterId(ref), ref]));
  const lines = [...refs].flatMap(([id, ref]) => {
    const side = sideOf(synthesis, ref);
    const owners = side.publications.toSorted((a, b) => (a.owner < b.owner ? -1 : 1));
    return [
      ...under(
        `cluster ${id}`,
        side.desired ? [...clusterLines(side, side.desired), ...shown(side.desired.entries)] : [],
      ),
      ...owners.flatMap(({ owner, entries }) => [`application ${owner} on ${id}`, ...indented(shown(entries))]),
    ];
  });
  const external = synthesis.externals.flatMap(({ owner, nameServers, entries }) => [
    `external cluster ${owner} at ${nameServers}`,
    ...indented(shown(entries)),
  ]);
  return `${[...lines, ...external].join('\n')}\n`;
}

function clusterLines(side: Shipped, desired: DesiredState): string[] {
  const { auth, tls, deletionProtection, stopped, discard, acceptedLosses = [], applications = [] } = desired;
  return [
    listed(
      `auth ${auth ? 'on' : 'off'}`,
      `TLS ${tls?.mode ?? 'off'}`,
      `deletion protection ${deletionProtection ? 'on' : 'off'}`,
      stopped && 'stopped',
    ),
    ...under('consents', [
      ...Object.entries(discard).flatMap(([list, names = []]) =>
        names.map((name) => `discardOnDrain.${list}: ${name}`),
      ),
      ...acceptedLosses.map((loss) => `acceptDataLoss: ${loss}`),
    ]),
    ...under('servers', serverLines(side, desired)),
    ...settingLines(side),
    ...under('ways in', [...new Set(waysInto(side).map(describeWay))].sort()),
    ...under(
      'applications',
      applications.flatMap((bounds) => allowancesOf(bounds).map((words) => `${bounds.owner} ${words.join(' ')}`)),
    ),
    ...under(
      'transfers',
      desired.transfers.map(
        ({ topic, from, to }) => `${topic}: ${from.join(' ')} → ${to.map(({ name }) => name).join(' ')}`,
      ),
    ),
  ];
}

function serverLines(side: Shipped, { groups }: DesiredState): string[] {
  const claims = new Map(groups.flatMap(({ members }) => members.map(({ name, claim }) => [name, claim] as const)));
  return workloadsIn(side).map((workload) => {
    const { metadata, spec } = workload;
    const role = roleOf(workload)?.replace('-', ' ') ?? 'pod';
    const claim = claims.get(metadata.name);
    const disk = claim?.size ?? spec.volumeClaimTemplates[0]?.spec.resources?.requests?.storage;
    return `${metadata.name}: ${listed(
      spec.replicas === undefined ? `an autoscaled ${role}` : count(spec.replicas, role),
      spec.template.spec.containers.map(({ image }) => image).join(' + '),
      `${requestedByPod(workload, 'cpu')} CPU`,
      `${gibibytes(requestedByPod(workload, 'memory'))} of memory`,
      disk !== undefined && `a claim of ${disk}`,
      claim?.storageClass && `class ${claim.storageClass}`,
    )}`;
  });
}

/** The settings that follow from what the other lines say, or from the library's release alone. */
const DERIVED = /Name$|Addr$|^auth\w+(Provider|Strategy)$|^metrics|ThreadPoolNums$|Period$/;

function settingLines(side: Shipped): string[] {
  const groups = configFilesOf(side)
    .filter(({ role }) => role === 'broker')
    .map(({ name, settings }) => ({
      name,
      lines: [...settings].flatMap(([key, value]) => (DERIVED.test(key) ? [] : `${key}=${value}`)).sort(),
    }));
  return [...groupBy(groups, ({ lines }) => lines.join()).values()].flatMap((alike) =>
    under(`settings of ${alike.map(({ name }) => name).join(', ')}`, alike[0]?.lines ?? []),
  );
}

const entryLines = ({ topics, consumerGroups, users }: Entries): string[] => [
  ...under('topics', topics.map(topicLine)),
  ...under('consumer groups', consumerGroups.flatMap(groupLines)),
  ...under('users', users.flatMap(userLines)),
];

const PERMISSIONS: Readonly<Record<number, string>> = { 0: 'closed', 2: 'write only', 4: 'read only' };

function topicLine({
  name,
  type,
  read,
  write,
  perm,
  attributes = {},
  groups,
  trace,
  destroy,
  unsafe,
}: TopicEntry): string {
  return `${name}: ${listed(
    type,
    read === write ? count(read, 'queue') : `${read} read and ${write} write queues`,
    PERMISSIONS[perm],
    groups && `on ${groups.join(' ')}`,
    ...Object.entries(attributes).map((pair) => pair.join('=')),
    trace && 'for traces',
    destroy && 'DESTROY',
    unsafe && 'allowUnsafeChanges',
  )}`;
}

function groupLines(group: ConsumerGroupEntry): string[] {
  const { name, ordered, broadcast, enabled, maxRetries, retry, destroy, topics = [] } = group;
  const facts = listed(
    count(maxRetries, 'retry'),
    retry && `after ${JSON.stringify(retry)} ms`,
    ordered && 'ordered',
    broadcast && 'broadcast allowed',
    !enabled && 'disabled',
    destroy && 'DESTROY',
  );
  return [`${name}: ${facts}`, ...topics.map((topic) => `${name}: subscribes to ${topic}`)];
}

/** Each line has the user's name, so that a diff of one line tells whose grant it is. */
function userLines({ name, type, enabled, password, grants }: UserEntry): string[] {
  const source = password.generated
    ? 'a generated password'
    : `the password in Secret ${password.name}/${password.key}`;
  return [listed(type, !enabled && 'disabled', source), ...worthNaming(grants).map(entryText)].map(
    (line) => `${name}: ${line}`,
  );
}
