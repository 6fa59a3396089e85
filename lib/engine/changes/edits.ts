/**
 * Refuses the edits of an overlay or a patch that synthesis would have refused as props, or that no prop can make.
 * Images and claims meet their other guards through state/as-applied.ts.
 */
import { isDeepStrictEqual } from 'node:util';
import { Container, Deployment, serverContainerOf, StatefulSet } from '../../kubernetes/objects';
import { describeClaim } from '../../model/servers/claims';
import { Workload } from '../../model/desired-state';
import { Manifest, objectKey } from '../../model/manifest';
import { Annotation } from '../../model/names';
import { bytesOf } from '../../support/quantity';
import { hashOfStartFiles, JVM_OVERHEAD_MIB } from '../../model/servers/server-files';
import { clipped } from '../../support/text';
import { compareVersions, OLDEST_VERSION, releaseOfImage } from '../../model/servers/versions';
import { combine, PlanPart } from '../plan/plan';
import { about, refuse, Subject } from '../plan/problems';
import { objectOf, setOf } from '../state/as-applied';
import { ClusterView } from '../state/cluster-view';
import { movedStore } from './moved-store';

interface Servers {
  readonly subject: Subject;
  /** The name of their ConfigMap. */
  readonly files: string;
  readonly workloads: readonly Workload[];
  /** What to do in place of an edit of `replicas`. */
  readonly resize: string;
}

export function planEdits(view: ClusterView): PlanPart {
  const { nameService, controllers, groups, leavingMembers } = view.desired;
  const alone = (subject: Subject, workload: Workload | undefined, resize: string): Servers[] =>
    workload ? [{ subject, files: workload.name, workloads: [workload], resize }] : [];
  const all = [
    ...alone(about('nameServers'), nameService.workload, 'set nameService.size, so that brokers learn of it'),
    ...alone(
      about('controllers'),
      controllers,
      'make a new cluster, since RocketMQ cannot change the size of a quorum',
    ),
    ...groups.map(({ name, members }) => ({
      subject: about('brokerGroup', name),
      files: name,
      workloads: members.filter((member) => !leavingMembers.has(member.name)),
      resize: 'use brokers.size, brokers.replicaPerGroup or stopped, which lose no message',
    })),
  ];
  return combine([
    ...all.map((servers) => {
      const texts = servers.workloads.map((workload) => editOfSet(workload, servers, view));
      const text =
        texts.find((one) => one !== undefined) ?? editOfFiles(servers.files, servers.workloads[0]?.configHash, view);
      return text ? refuse(servers.subject, text) : {};
    }),
    ...(view.desired.proxies ?? []).map(({ name }) => {
      const text = editOfFiles(name, configHashOfProxy(name, view), view);
      // No other server reads a proxy's files, so their repairs and rolls go on.
      return text ? refuse(about('task'), text) : {};
    }),
  ]);
}

/** The index has no stamps for a proxy's objects, so in the live ones an edit looks like a version that is half applied. */
function configHashOfProxy(name: string, { desired }: ClusterView): string | undefined {
  const deployment = desired.manifests?.get(objectKey('Deployment', name)) as Deployment | undefined;
  return deployment?.spec.template.metadata.annotations?.[Annotation.config];
}

function editOfFiles(
  files: string,
  configHash: string | undefined,
  { desired, observed }: ClusterView,
): string | undefined {
  const data = objectOf('ConfigMap', files, desired, observed)?.data;
  if (configHash === undefined || !data || hashOfStartFiles(data) === configHash) return undefined;
  return `ConfigMap ${files} was edited after synthesis, so a server would take it up unchecked at its next start; undo that, and give the settings in config`;
}

function editOfSet(workload: Workload, { resize }: Servers, view: ClusterView): string | undefined {
  const { desired, observed } = view;
  const set = setOf(workload, desired, observed);
  const container = serverContainerOf(set);
  if (!set || !container) return undefined;
  const live = observed.statefulSets.get(workload.name);
  const { replicas = 1, updateStrategy } = set.spec;
  // A live StatefulSet that someone has scaled to 0 is reported with its pods, which are down.
  const isResized = replicas !== workload.size && (set !== live || replicas > 0);
  const edit = [
    isResized && `has replicas: ${replicas}, where the chart declares ${workload.size}; undo that, and ${resize}`,
    updateStrategy?.type !== 'OnDelete' &&
      'has no updateStrategy OnDelete, so Kubernetes would restart its pods with no check; undo that',
    otherNamespace(container, desired.namespace),
    tooOld(container),
    tooLittleMemory(container),
    live && immutableField(set, live),
    movedStore(workload, set, view),
  ].find((text) => typeof text === 'string');
  return edit && `StatefulSet ${workload.name} ${edit}`;
}

function otherNamespace({ env = [] }: Container, namespace: string): string | undefined {
  const madeFor = env.find(({ name }) => name === 'BROKER_HOST')?.value?.split('.')[2] ?? namespace;
  if (madeFor === namespace) return undefined;
  return `is in namespace ${namespace}, and its host names were made for ${clipped(madeFor)}; set the namespace in the chart`;
}

function tooOld({ image }: Container): string | undefined {
  const version = releaseOfImage(image);
  if (version === undefined || compareVersions(version, OLDEST_VERSION) >= 0) return undefined;
  return `has the image ${clipped(image)}, and RocketMQ ${version} is too old to be managed safely; use ${OLDEST_VERSION} or later`;
}

function tooLittleMemory({ args = [], resources }: Container): string | undefined {
  const sizeOf = (flag: string): number =>
    Number(args.findLast((arg) => arg.startsWith(flag))?.match(/(\d+)m$/)?.[1] ?? 0);
  const neededMiB = sizeOf('-Xmx') + sizeOf('-XX:MaxDirectMemorySize=') + JVM_OVERHEAD_MIB;
  const limit = String(resources?.limits?.memory);
  if (!(bytesOf(limit) < neededMiB * 2 ** 20)) return undefined;
  return `has a memory limit of ${limit}, and its JVM is sized for ${neededMiB} MiB; set resources in the chart, which sizes the JVM too`;
}

/** The API server fills in the rest of a claim template. */
function describeTemplate(template: Manifest & { readonly spec?: object }): unknown[] {
  const { name, size, storageClass, immutable } = describeClaim(template);
  return [name, bytesOf(size), storageClass, immutable?.accessModes];
}

function immutableField({ spec }: StatefulSet, live: StatefulSet): string | undefined {
  const fieldsOf = (one: StatefulSet['spec']): Record<string, unknown> => ({
    selector: one.selector?.matchLabels,
    serviceName: one.serviceName,
    podManagementPolicy: one.podManagementPolicy ?? 'OrderedReady',
    volumeClaimTemplates: (one.volumeClaimTemplates ?? []).map(describeTemplate),
  });
  const [wanted, actual] = [fieldsOf(spec), fieldsOf(live.spec)];
  const field = Object.keys(wanted).find((key) => !isDeepStrictEqual(wanted[key], actual[key]));
  return field && `has another ${field}, which Kubernetes cannot change; undo that`;
}
