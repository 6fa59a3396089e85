/** Where servers run, and which of them would find no node if they were restarted. */
import { isDeepStrictEqual } from 'node:util';
import { isTerminating, Pod, StatefulSet } from '../../kubernetes/objects';
import { podsOf, Topology, Workload } from '../../model/desired-state';
import { objectKey } from '../../model/manifest';
import { Annotation } from '../../model/names';
import { onlyZoneOf, Scheduling, schedulingOf, ZONE_KEY } from '../../model/servers/scheduling';
import { some } from '../../support/text';
import { ObservedObjects } from './observed';

/** Undefined if the pod has no node, if its node has no zone, or if that cannot be read. */
export function zoneOf(pod: Pod | undefined, { nodeZones }: ObservedObjects): string | undefined {
  if (pod?.spec.nodeName === undefined) return undefined;
  return nodeZones.get(pod.spec.nodeName) || (pod.metadata.labels?.[ZONE_KEY] ?? onlyZoneOf(schedulingOf(pod)));
}

/** Servers that stand in for each other: the name servers, the controllers, or the members of one broker group. */
export interface Peers {
  readonly kind: 'nameServers' | 'controllers' | 'brokerGroup';
  /** A broker group's name, and otherwise empty. */
  readonly name: string;
  readonly workloads: readonly Workload[];
}

export function peersIn({ nameService, controllers, groups }: Topology): Peers[] {
  return [
    ...(nameService.workload ? [{ kind: 'nameServers', name: '', workloads: [nameService.workload] } as const] : []),
    ...(controllers ? [{ kind: 'controllers', name: '', workloads: [controllers] } as const] : []),
    ...groups.map(({ name, members }): Peers => ({ kind: 'brokerGroup', name, workloads: members })),
  ];
}

/** The claim that a server's data is on, if it is on one. */
export function dataClaimOf({ metadata, spec }: Pod, set: StatefulSet): string | undefined {
  const [template] = set.spec.volumeClaimTemplates ?? [];
  if (template) return `${template.metadata.name}-${metadata.name}`;
  return spec.volumes?.find(({ name }) => name === 'data')?.persistentVolumeClaim?.claimName;
}

/** A pod that its next template might leave Pending for good. */
export interface Misplaced {
  readonly peers: Peers;
  /** The rule that it breaks where it is. */
  readonly why: string;
  /**
   * 'move': it needs a disk somewhere else. 'wait': it will fit once some of its peers have moved. 'label': its node has
   * no zone. 'unknown': the engine cannot tell.
   */
  readonly cure: 'move' | 'wait' | 'label' | 'unknown';
  readonly claim?: string;
}

type Breach = Pick<Misplaced, 'why' | 'cure'>;

/**
 * Finds the misplaced pods, by name. Only a cluster-wide right would tell where a volume can be mounted, so each disk is
 * taken to be tied to the place where its pod runs now.
 */
export function misplacedPodsOf(desired: Topology, observed: ObservedObjects): Map<string, Misplaced> {
  const misplaced = new Map<string, Misplaced>();
  for (const peers of peersIn(desired)) {
    const placed = peers.workloads
      .flatMap(podsOf)
      .flatMap((name) => observed.pods.get(name) ?? [])
      .filter(({ spec }) => spec.nodeName !== undefined);
    for (const workload of peers.workloads) {
      const set = observed.statefulSets.get(workload.name);
      const rules = set && nextRulesOf(workload, set);
      if (!set || !rules) continue;
      for (const pod of placed.filter(({ metadata }) => podsOf(workload).includes(metadata.name))) {
        const claim = dataClaimOf(pod, set);
        const breach = breachOf(pod, rules, placed, keepsItsDisk(pod, claim, observed), observed);
        if (breach) misplaced.set(pod.metadata.name, { ...breach, peers, claim });
      }
    }
  }
  return misplaced;
}

/** Once the declared template is applied the live one counts, since an overlay may have edited it. */
export function nextRulesOf(workload: Workload, { spec: { template } }: StatefulSet): Scheduling | undefined {
  const isApplied = template?.metadata.annotations?.[Annotation.template] === workload.templateHash;
  return isApplied ? schedulingOf(template) : workload.scheduling;
}

export const isOnHostPath = ({ spec }: Pod): boolean =>
  spec.volumes?.some(({ name, hostPath }) => name === 'data' && hostPath) ?? false;

function keepsItsDisk(pod: Pod, claim: string | undefined, { objects }: ObservedObjects): boolean {
  if (claim === undefined) return isOnHostPath(pod);
  const live = objects.get(objectKey('PersistentVolumeClaim', claim));
  return !live || !isTerminating(live);
}

const zoneRules = ({ zones, notZones, zoneSpread, onePerZone }: Scheduling = {}): unknown[] => [
  zones,
  notZones,
  zoneSpread,
  onePerZone,
];

/** A rule that the pod was scheduled under is not judged again. */
function breachOf(
  pod: Pod,
  rules: Scheduling,
  placed: readonly Pod[],
  hasDisk: boolean,
  observed: ObservedObjects,
): Breach | undefined {
  const had = schedulingOf(pod);
  const { nodeName = '' } = pod.spec;
  const hasNewZoneRules = !isDeepStrictEqual(zoneRules(rules), zoneRules(had));
  const isUnlabelled = observed.nodeZones.get(nodeName) === '' && zoneOf(pod, observed) === undefined;
  const missingLabel = hasNewZoneRules && isUnlabelled ? breachOfLabel(nodeName, rules, hasDisk, observed) : undefined;
  if (missingLabel || !hasDisk) return missingLabel;
  const inZone = hasNewZoneRules && !isUnlabelled ? breachOfZone(pod, rules, placed, observed) : undefined;
  if (inZone || !rules.onePerNode || had?.onePerNode) return inZone;
  const together = placed.filter(({ spec }) => spec.nodeName === nodeName);
  return crowding(pod, together, 1, `node ${nodeName}`);
}

/** A pod with no disk can go to any node that has a zone, if there is such a node. */
function breachOfLabel(
  node: string,
  rules: Scheduling,
  hasDisk: boolean,
  { nodeZones }: ObservedObjects,
): Breach | undefined {
  const needsZone = rules.zones !== undefined || rules.zoneSpread !== undefined;
  const canLeave = !hasDisk && [...nodeZones.values()].some(Boolean);
  return needsZone && !canLeave ? { why: `its node ${node} has no label ${ZONE_KEY}`, cure: 'label' } : undefined;
}

function breachOfZone(
  pod: Pod,
  rules: Scheduling,
  placed: readonly Pod[],
  observed: ObservedObjects,
): Breach | undefined {
  if (zoneRules(rules).every((rule) => rule === undefined)) return undefined;
  const zone = zoneOf(pod, observed);
  if (zone === undefined) return { why: 'the zone of its disk is unknown', cure: 'unknown' };
  const { zones, notZones = [] } = rules;
  if (zones?.includes(zone) === false || notZones.includes(zone)) {
    const wanted = zones ? `it must run in ${zones.join(' or ')}` : 'it may not run there';
    return { why: `its disk is in zone ${zone}, and ${wanted}`, cure: 'move' };
  }
  const inZone = (one: string): Pod[] => placed.filter((peer) => zoneOf(peer, observed) === one);
  return crowding(pod, inZone(zone), mostInZone(zone, rules, inZone, observed), `zone ${zone}`);
}

/** How many peers the scheduler lets a zone have, while the other zones keep theirs. */
function mostInZone(
  zone: string,
  { zones, notZones = [], zoneSpread, onePerZone }: Scheduling,
  inZone: (zone: string) => Pod[],
  { nodeZones }: ObservedObjects,
): number {
  if (onePerZone) return 1;
  if (!zoneSpread) return Infinity;
  const domains = zones ?? [...new Set(nodeZones.values())].filter((one) => one && !notZones.includes(one));
  const counts = domains.filter((one) => one !== zone).map((one) => inZone(one).length);
  return zoneSpread.maxSkew + (domains.length < zoneSpread.minDomains ? 0 : Math.min(...counts));
}

/** Of too many pods in one place the last must move, and the first ones can then stay. */
function crowding(pod: Pod, together: readonly Pod[], most: number, place: string): Breach | undefined {
  if (together.length <= most) return undefined;
  const others = some(together.filter((peer) => peer !== pod).map(({ metadata }) => metadata.name));
  const why = `it shares ${place} with ${others}, where only ${most} may run`;
  return { why, cure: together.indexOf(pod) < most ? 'wait' : 'move' };
}
