/** Where a pod may run: its zones, and how far it stays from its peers. */
import { k8s } from 'cdk8s-plus-27';
import { IConstruct } from 'constructs';
import { NODE_KEY, schedulingOf, ZONE_KEY } from '../../model/servers/scheduling';
import { LABEL_NAME } from '../support/checks';
import { fail, show } from '../support/diagnostics';
import { PodProps } from './pod-props';

type Labels = Record<string, string>;

/** How the pods of one workload use `zones`. */
export type ZoneUse =
  /** A broker runs in the zone that its number gives. */
  | { readonly member: number }
  /** No zone takes a second pod before each has one, even if a pod must wait for that. */
  | { readonly evenly: 'always' }
  /** The same for the pods that `among` selects, but zones whose nodes are down or cordoned are passed over. */
  | { readonly evenly: 'while zones are up'; readonly among: k8s.LabelSelector };

export interface Spreading {
  /** Selects the pods that should stay apart. */
  readonly peers: Labels;
  /** Selects more pods that should stay apart, if that leaves the `peers` apart too. @default none */
  readonly distantPeers?: Labels;
  /** Whether two `peers` may never share a node. @default false */
  readonly onePerNode?: boolean;
  /** @default any of the zones, and different ones if the scheduler can */
  readonly zoneUse?: ZoneUse;
}

const PREFERRED_SPREAD: readonly k8s.TopologySpreadConstraint[] = [
  { topologyKey: ZONE_KEY, maxSkew: 1, whenUnsatisfiable: 'ScheduleAnyway' },
];

export function spreadingOf(
  scope: IConstruct,
  props: PodProps,
  spreading: Spreading,
): Pick<k8s.PodSpec, 'affinity' | 'topologySpreadConstraints'> {
  const { peers, zoneUse } = spreading;
  const zones = checkZones(scope, props);
  const allowed = zones && zoneUse && 'member' in zoneUse ? rotated(zones, zoneUse.member).slice(0, 1) : zones;
  const required = zones && zoneUse && requiredSpread(zones, zoneUse);
  const given = props.topologySpreadConstraints ?? (required || allowed?.length === 1 ? [] : PREFERRED_SPREAD);
  if (required && given.some((one) => one.topologyKey === ZONE_KEY && one.whenUnsatisfiable === 'DoNotSchedule'))
    fail(scope, `topologySpreadConstraints requires a spread over ${ZONE_KEY}, as zones does; keep one of them`);
  const constraints = [...given, ...(required ? [required] : [])];
  return {
    affinity: {
      ...props.affinity,
      podAntiAffinity: antiAffinity(props, spreading),
      ...(allowed && { nodeAffinity: inZones(allowed, props.affinity?.nodeAffinity) }),
    },
    topologySpreadConstraints: constraints.map((one) => ({ labelSelector: { matchLabels: peers }, ...one })),
  };
}

/** The same zones, beginning with the one at `first`, which may be past the end. */
export function rotated(zones: readonly string[], first: number): string[] {
  const start = first % zones.length;
  return [...zones.slice(start), ...zones.slice(0, start)];
}

function checkZones(scope: IConstruct, { zones, nodeSelector, affinity }: PodProps): readonly string[] | undefined {
  if (!zones) return undefined;
  if (zones.length === 0) fail(scope, 'zones is empty; name at least one zone, or leave it out');
  zones.forEach((zone, i) => {
    if (!LABEL_NAME.test(zone))
      fail(scope, `zones has ${show(zone)}; give a value of the nodes' label ${ZONE_KEY}, such as 'eu-west-1a'`);
    if (zones.indexOf(zone) < i) fail(scope, `zones has ${show(zone)} twice; name each zone once`);
  });
  if (nodeSelector?.[ZONE_KEY] !== undefined) fail(scope, `both zones and nodeSelector give ${ZONE_KEY}; keep zones`);
  const { zones: only = zones, notZones = [] } = schedulingOf({ metadata: {}, spec: { affinity } }) ?? {};
  const barred = zones.find((zone) => !only.includes(zone) || notZones.includes(zone));
  if (barred) fail(scope, `zones has ${show(barred)}, which affinity rules out; leave the choice of zones to zones`);
  return zones;
}

function requiredSpread(zones: readonly string[], use: ZoneUse): k8s.TopologySpreadConstraint | undefined {
  if ('member' in use || zones.length === 1) return undefined;
  const spread = { topologyKey: ZONE_KEY, maxSkew: 1, whenUnsatisfiable: 'DoNotSchedule' };
  // Without minDomains the scheduler would overlook a zone that has no node yet.
  return use.evenly === 'always'
    ? { ...spread, minDomains: zones.length }
    : { ...spread, nodeTaintsPolicy: 'Honor', labelSelector: use.among };
}

/** A node must meet just one of the user's terms, so each of them gets the zones. */
function inZones(zones: readonly string[], given: k8s.NodeAffinity | undefined): k8s.NodeAffinity {
  const terms = given?.requiredDuringSchedulingIgnoredDuringExecution?.nodeSelectorTerms ?? [{}];
  const nodeSelectorTerms = terms.map((term) => ({
    ...term,
    matchExpressions: [...(term.matchExpressions ?? []), { key: ZONE_KEY, operator: 'In', values: [...zones] }],
  }));
  return { ...given, requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms } };
}

const onOtherNodes = (matchLabels: Labels): k8s.PodAffinityTerm => ({
  topologyKey: NODE_KEY,
  labelSelector: { matchLabels },
});

/** Nodes get an anti-affinity and no second spread constraint: on nodes with no zone label the scheduler would ignore both. */
function antiAffinity({ affinity }: PodProps, { peers, distantPeers, onePerNode }: Spreading): k8s.PodAntiAffinity {
  const base: k8s.PodAntiAffinity = affinity?.podAntiAffinity ?? {
    preferredDuringSchedulingIgnoredDuringExecution: [
      { weight: 100, podAffinityTerm: onOtherNodes(peers) },
      ...(distantPeers ? [{ weight: 20, podAffinityTerm: onOtherNodes(distantPeers) }] : []),
    ],
  };
  if (!onePerNode) return base;
  const required = [...(base.requiredDuringSchedulingIgnoredDuringExecution ?? []), onOtherNodes(peers)];
  return { ...base, requiredDuringSchedulingIgnoredDuringExecution: required };
}
