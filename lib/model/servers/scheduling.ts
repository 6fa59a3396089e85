/** The rules of a pod's spec that can keep it from the zone or the node where its disk is. */
import * as z from 'zod/mini';

export const ZONE_KEY = 'topology.kubernetes.io/zone';
export const NODE_KEY = 'kubernetes.io/hostname';

/** Its peers are the other members of a broker's group, or the other pods of any other server's StatefulSet. */
export const Scheduling = z.object({
  /** The only zones that it may run in. */
  zones: z.optional(z.array(z.string())),
  notZones: z.optional(z.array(z.string())),
  /** A spread of the peers over zones that the scheduler must keep. */
  zoneSpread: z.optional(z.object({ maxSkew: z.number(), minDomains: z.number() })),
  onePerZone: z.optional(z.boolean()),
  onePerNode: z.optional(z.boolean()),
});
export type Scheduling = z.infer<typeof Scheduling>;

type Labels = Readonly<Record<string, string>>;

interface Requirement {
  readonly key: string;
  readonly operator: string;
  readonly values?: readonly string[];
}

interface AmongPods {
  readonly topologyKey: string;
  readonly labelSelector?: { readonly matchLabels?: Labels; readonly matchExpressions?: readonly Requirement[] };
}

export interface SchedulingSpec {
  readonly nodeSelector?: Labels;
  readonly affinity?: {
    readonly nodeAffinity?: {
      readonly requiredDuringSchedulingIgnoredDuringExecution?: {
        readonly nodeSelectorTerms: readonly { readonly matchExpressions?: readonly Requirement[] }[];
      };
    };
    readonly podAntiAffinity?: { readonly requiredDuringSchedulingIgnoredDuringExecution?: readonly AmongPods[] };
  };
  readonly topologySpreadConstraints?: readonly (AmongPods & {
    readonly whenUnsatisfiable: string;
    readonly maxSkew: number;
    readonly minDomains?: number;
  })[];
}

/** A pod, or the template of one. */
interface Schedulable {
  readonly metadata: { readonly labels?: Labels };
  readonly spec?: SchedulingSpec;
}

function meets(value: string | undefined, { operator, values = [] }: Requirement): boolean {
  if (operator === 'Exists' || operator === 'DoesNotExist') return (value !== undefined) === (operator === 'Exists');
  return (value !== undefined && values.includes(value)) === (operator === 'In');
}

function zonesOf({ nodeSelector = {}, affinity }: SchedulingSpec): Scheduling {
  const selected = nodeSelector[ZONE_KEY];
  const fixed = selected === undefined ? [] : [{ key: ZONE_KEY, operator: 'In', values: [selected] }];
  const given = affinity?.nodeAffinity?.requiredDuringSchedulingIgnoredDuringExecution?.nodeSelectorTerms ?? [{}];
  const terms = given.map(({ matchExpressions = [] }) => [
    ...fixed,
    ...matchExpressions.filter(({ key }) => key === ZONE_KEY),
  ]);
  const admits = (zone: string): boolean => terms.some((term) => term.every((one) => meets(zone, one)));
  const named = [...new Set(terms.flat().flatMap(({ values = [] }) => values))];
  // No label has a space in its value, so this stands for every zone that is not named.
  if (!admits('any other')) return { zones: named.filter(admits) };
  const notZones = named.filter((zone) => !admits(zone));
  return notZones.length > 0 ? { notZones } : {};
}

/** Undefined for a pod with no such rule. */
export function schedulingOf({ metadata: { labels = {} }, spec = {} }: Schedulable): Scheduling | undefined {
  const isAmongPeers = ({ labelSelector }: AmongPods): boolean =>
    labelSelector !== undefined &&
    Object.entries(labelSelector.matchLabels ?? {}).every(([key, value]) => labels[key] === value) &&
    (labelSelector.matchExpressions ?? []).every((one) => meets(labels[one.key], one));
  const apart = spec.affinity?.podAntiAffinity?.requiredDuringSchedulingIgnoredDuringExecution?.filter(isAmongPeers);
  const spread = spec.topologySpreadConstraints?.find(
    (one) => one.topologyKey === ZONE_KEY && one.whenUnsatisfiable === 'DoNotSchedule' && isAmongPeers(one),
  );
  const rules: Scheduling = {
    ...zonesOf(spec),
    ...(spread && { zoneSpread: { maxSkew: spread.maxSkew, minDomains: spread.minDomains ?? 1 } }),
    ...(apart?.some(({ topologyKey }) => topologyKey === ZONE_KEY) && { onePerZone: true }),
    ...(apart?.some(({ topologyKey }) => topologyKey === NODE_KEY) && { onePerNode: true }),
  };
  return Object.keys(rules).length > 0 ? rules : undefined;
}

/** The zone that a pod is pinned to, if it is. */
export const onlyZoneOf = (rules: Scheduling | undefined): string | undefined =>
  rules?.zones?.length === 1 ? rules.zones[0] : undefined;
