/** An application's repository has its own chart, and not the cluster's. The planner needs a cluster all the same. */
import { ClusterRef, clusterId, DESIRED_FORMAT, DesiredState, Group, INDEX_KEY } from '../../model/desired-state';
import { UserEntry } from '../../model/entries/entries';
import { hashOf } from '../../support/hash';
import { Manifest } from '../../model/manifest';
import { Annotation, indexName, Label, memberName } from '../../model/names';
import { DEFAULT_VERSION } from '../../model/servers/versions';
import { clusterDiff } from '../findings/cluster-diff';
import { ClusterDiff } from '../findings/report';
import { entriesOf, Side } from './side';
import { WorkloadObject } from './synthesis';

/** The name of all that the stand-in has for itself. */
const OWN = 'stand-in';

/** The diff of what applications declare for a cluster that neither side has. */
export async function applicationsDiff(ref: ClusterRef, old: Side, current: Side): Promise<ClusterDiff> {
  const named = [old, current].flatMap(entriesOf).flatMap(({ topics }) => topics.flatMap(({ groups = [] }) => groups));
  const owners = new Set([...old.publications, ...current.publications].map(({ owner }) => owner));
  const desired = desiredFor(ref, named.length > 0 ? [...new Set(named)] : [`${ref.cluster}-${OWN}`], [...owners]);
  const own = objectsOf(desired);
  const withCluster = (side: Side): Side => ({ ...side, desired, objects: [...side.objects, ...own] });
  const diff = await clusterDiff(withCluster(old), withCluster(current), desired);

  const steps = diff.steps.map((step) => ({ ...step, what: step.what.replace(/ on \d+ brokers?$/, '') }));
  const unseen = `whether ${clusterId(ref)} accepts this: its own chart, and other applications', are not in these manifests`;
  return { ...diff, steps, unknown: [...diff.unknown, ...(steps.length > 0 ? [unseen] : [])] };
}

/** It has auth, traces, the widest bounds and every broker group that a topic names, so it turns nothing away for those. */
function desiredFor(
  { namespace, cluster }: ClusterRef,
  groups: readonly string[],
  owners: readonly string[],
): DesiredState {
  const index = { format: DESIRED_FORMAT, cluster, shards: {}, objects: {} } as const;
  const password = { name: `${cluster}-${OWN}`, key: 'password' };
  const admin: UserEntry = { name: OWN, type: 'Super', enabled: true, password, grants: [] };
  return {
    format: DESIRED_FORMAT,
    namespace,
    cluster,
    index,
    hash: hashOf(index),
    entries: { topics: [], consumerGroups: [], users: [admin] },
    auth: { admin: OWN, inner: password },
    deletionProtection: true,
    nameService: { addressing: 'dns', addresses: [OWN] },
    groups: groups.map(groupNamed),
    rollPercent: 1,
    discard: { topics: [], consumerGroups: [], deadLetters: [] },
    transfers: [],
    applications: owners.map((owner) => ({
      owner,
      prefixes: [],
      secrets: ['*'],
      grants: [{ resources: ['*'], actions: ['All'] }],
      adopt: { topics: ['*'], consumerGroups: ['*'], users: ['*'] },
    })),
  };
}

function groupNamed(name: string): Group {
  const member = memberName(name, 'STATIC', 0);
  return {
    name,
    mode: 'STATIC',
    layout: OWN,
    version: DEFAULT_VERSION,
    allowDowngrade: false,
    flexibleCopies: false,
    tracing: 'shared',
    settings: {},
    members: [{ name: member, size: 1, allowRestart: true, image: OWN, configHash: OWN, templateHash: OWN }],
  };
}

function objectsOf({ namespace, cluster, index, groups }: DesiredState): Manifest[] {
  const sets = groups.map(({ name: group }): WorkloadObject => {
    const name = memberName(group, 'STATIC', 0);
    const labels = { [Label.role]: 'broker', [Label.cluster]: cluster, [Label.group]: group, [Label.workload]: name };
    const template = {
      metadata: { labels, annotations: { [Annotation.template]: OWN } },
      spec: { containers: [{ name: 'broker', image: OWN }], volumes: [{ name: 'auth' }] },
    };
    return { kind: 'StatefulSet', metadata: { name, namespace, labels }, spec: { template } };
  });
  const metadata = { name: indexName(cluster), namespace };
  return [...sets, { kind: 'ConfigMap', metadata, data: { [INDEX_KEY]: JSON.stringify(index) } }];
}
