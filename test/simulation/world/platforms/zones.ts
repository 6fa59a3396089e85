/** Nodes in zones, the scheduler's hard rules, and disks that stay in the zone where they were first used. */
import { isDeepStrictEqual } from 'node:util';
import { Label } from '../../../../lib/model/names';
import type { World } from '../world';
import { Platform } from './platform';

const ZONE = 'topology.kubernetes.io/zone';
const HOST = 'kubernetes.io/hostname';
const CLAIM = 'PersistentVolumeClaim';

export interface ZonalNode {
  readonly name: string;
  readonly zone?: string;
  isFull?: boolean;
}

const labelsOf = ({ name, zone }: ZonalNode) => ({ [HOST]: name, [ZONE]: zone });

function meets(labels, { key, operator, values }) {
  if (operator === 'In' || operator === 'NotIn') return values.includes(labels[key]) === (operator === 'In');
  return (labels[key] !== undefined) === (operator === 'Exists');
}

const matches = (labels, { matchLabels = {}, matchExpressions = [] }) =>
  Object.entries(matchLabels).every(([key, value]) => labels[key] === value) &&
  matchExpressions.every((one) => meets(labels, one));

/** It keeps no preference: a pod goes to the first node that it may run on. */
export class Zones implements Platform {
  /** The zone of each claim's disk, by the claim's uid. */
  private readonly disks = new Map<string, string | undefined>();
  private readonly unschedulable = new Set<string>();
  /** The pods that at some time found no node because of where their disk is. */
  readonly stranded = new Set<string>();

  constructor(
    private readonly world: World,
    readonly nodes: readonly ZonalNode[],
  ) {}

  zoneOf(pod: string) {
    return this.nodeOf(this.world.api.peek('Pod', pod))?.zone;
  }

  holdBack(pod) {
    const reasons = this.nodeOf(pod) ? [] : this.schedule(pod);
    if (reasons.length === 0) return undefined;
    this.unschedulable.add(pod.metadata.name);
    const message = `0/${this.nodes.length} nodes are available: ${[...new Set(reasons)].join(', ')}.`;
    return { conditions: [{ type: 'PodScheduled', status: 'False', reason: 'Unschedulable', message }] };
  }

  react() {
    const { api, pods, volumes } = this.world;
    for (const claim of api.all(CLAIM).filter(({ metadata }) => metadata.deletionTimestamp)) {
      // Only a pod that has a node keeps a deleted claim.
      const user = api.all('Pod').find((pod) => this.claimNameOf(pod) === claim.metadata.name);
      if (user && this.nodeOf(user)) continue;
      if (user?.metadata.labels[Label.role] === 'broker')
        volumes.podHasGone(pods.servers.get(user.metadata.name)!, user);
      else api.drop(CLAIM, claim.metadata.name);
    }
    for (const { metadata } of api.all('Pod')) {
      const pod = api.peek('Pod', metadata.name);
      if (!pods.servers.has(metadata.name) || this.nodeOf(pod)) continue;
      if (this.schedule(pod).length === 0 && this.unschedulable.delete(metadata.name)) pods.heal(metadata.name);
    }
    this.publishZones();
  }

  private nodeOf(pod) {
    return this.nodes.find(({ name }) => name === pod?.spec.nodeName);
  }

  private claimTemplateOf({ metadata }) {
    const set = this.world.api.peek('StatefulSet', metadata.labels[Label.workload]);
    const [template] = set?.spec.volumeClaimTemplates ?? [];
    const name = `${template?.metadata.name}-${metadata.name}`;
    return template && { kind: CLAIM, metadata: { name, labels: set.spec.selector.matchLabels }, spec: template.spec };
  }

  private claimNameOf(pod): string | undefined {
    const own = pod.spec.volumes?.find(({ name }) => name === 'data')?.persistentVolumeClaim?.claimName;
    return own ?? this.claimTemplateOf(pod)?.metadata.name;
  }

  /** Gives a pod a node, or returns why each node turns it away. */
  private schedule(pod): string[] {
    const { api } = this.world;
    const [name, template] = [this.claimNameOf(pod), this.claimTemplateOf(pod)];
    const claim = name && (api.peek(CLAIM, name) ?? (template && api.put(template)));
    const isUsable = !name || (claim && !claim.metadata.deletionTimestamp);
    const reasons = this.nodes.map((node) =>
      isUsable ? this.objectionOf(node, pod, claim?.metadata.uid) : `persistentvolumeclaim "${name}" not found`,
    );
    const node = this.nodes[reasons.indexOf(undefined)];
    if (pod.spec.nodeName !== node?.name) api.put({ ...pod, spec: { ...pod.spec, nodeName: node?.name } });
    if (node && claim) this.disks.set(claim.metadata.uid, node.zone);
    if (node) return [];
    if (reasons.some((reason) => reason?.includes('PersistentVolume'))) this.stranded.add(pod.metadata.name);
    return reasons as string[];
  }

  private objectionOf(node: ZonalNode, { spec }, disk: string | undefined) {
    if (!this.suits(node, spec)) return "node(s) didn't match Pod's node affinity/selector";
    if (node.isFull) return 'Insufficient cpu';
    if (disk && this.disks.has(disk) && this.disks.get(disk) !== node.zone)
      return "node(s) didn't match PersistentVolume's node affinity";
    const spreads = spec.topologySpreadConstraints.filter((one) => one.whenUnsatisfiable === 'DoNotSchedule');
    if (!spreads.every((one) => this.keepsSpread(node, spec, one)))
      return "node(s) didn't match pod topology spread constraints";
    const apart = spec.affinity.podAntiAffinity.requiredDuringSchedulingIgnoredDuringExecution ?? [];
    return apart.some((term) => this.countIn(labelsOf(node)[term.topologyKey], term) > 0)
      ? "node(s) didn't match pod anti-affinity rules"
      : undefined;
  }

  private suits(node: ZonalNode, { nodeSelector, affinity }) {
    const terms = affinity.nodeAffinity?.requiredDuringSchedulingIgnoredDuringExecution?.nodeSelectorTerms ?? [{}];
    return terms.some((term) => matches(labelsOf(node), { ...term, matchLabels: nodeSelector }));
  }

  private keepsSpread(node: ZonalNode, spec, constraint) {
    const { topologyKey, maxSkew, minDomains = 1 } = constraint;
    const domainOf = (one: ZonalNode) => labelsOf(one)[topologyKey];
    const domains = new Set(this.nodes.filter((one) => this.suits(one, spec) && domainOf(one)).map(domainOf));
    const counts = [...domains].map((domain) => this.countIn(domain, constraint));
    const least = domains.size < minDomains ? 0 : Math.min(...counts);
    return domains.has(domainOf(node)) && this.countIn(domainOf(node), constraint) + 1 - least <= maxSkew;
  }

  private countIn(domain: string, { topologyKey, labelSelector }) {
    return this.world.api.all('Pod').filter((pod) => {
      const node = this.nodeOf(pod);
      return node && labelsOf(node)[topologyKey] === domain && matches(pod.metadata.labels, labelSelector);
    }).length;
  }

  /** A Service's slice has the Service's labels, and lists only the pods that have an IP. */
  private publishZones() {
    const { api } = this.world;
    for (const { metadata, spec } of api.all('Service')) {
      const endpoints = api
        .all('Pod')
        .filter((pod) => pod.status?.podIP && matches(pod.metadata.labels, { matchLabels: spec.selector }))
        .map((pod) => ({ nodeName: pod.spec.nodeName, zone: this.nodeOf(pod)?.zone }));
      const name = `${metadata.name}-slice`;
      if (!isDeepStrictEqual(api.peek('EndpointSlice', name)?.endpoints, endpoints))
        api.put({ kind: 'EndpointSlice', metadata: { name, labels: metadata.labels }, endpoints });
    }
  }
}
