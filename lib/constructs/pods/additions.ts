/** What a broker's pod has beyond that of any server. */
import { k8s } from 'cdk8s-plus-27';
import { Label } from '../../model/names';
import { HOOK, HOOK_NOTICE_SECONDS, HOOK_SECONDS } from '../../model/notices';

/** A synthesized pod template, which may have been patched. */
export interface PodJson {
  metadata: { labels?: Record<string, string>; annotations?: Record<string, string> };
  spec: {
    containers: { name: string; lifecycle?: k8s.Lifecycle }[];
    volumes?: k8s.Volume[];
    terminationGracePeriodSeconds?: number;
    affinity?: { podAntiAffinity?: { preferredDuringSchedulingIgnoredDuringExecution?: object[] } };
  };
}

export type Addition = (pod: PodJson) => void;

/** Keeps an evicted broker serving until the engine has sent its producers away. A hook of the user's own stays. */
export const withEvictionHook =
  (script: string): Addition =>
  ({ spec }) => {
    const broker = spec.containers.find(({ name }) => name === 'broker');
    if (!broker || broker.lifecycle?.preStop) return;
    const command = ['bash', script, HOOK, String(HOOK_SECONDS), String(HOOK_NOTICE_SECONDS)];
    broker.lifecycle = { ...broker.lifecycle, preStop: { exec: { command } } };
    // The hook's time counts against the grace period.
    spec.terminationGracePeriodSeconds = (spec.terminationGracePeriodSeconds ?? 0) + HOOK_SECONDS;
  };

/** Keeps the groups' members of one number apart, so that static masters spread over the nodes. */
export const asMember =
  (cluster: string, member: number, spreads: boolean): Addition =>
  ({ metadata, spec }) => {
    const own = { [Label.cluster]: cluster, [Label.member]: String(member) };
    metadata.labels = { ...metadata.labels, ...own };
    const podAffinityTerm = { topologyKey: 'kubernetes.io/hostname', labelSelector: { matchLabels: own } };
    const terms = spec.affinity?.podAntiAffinity?.preferredDuringSchedulingIgnoredDuringExecution;
    // Keeping the members of one group apart has a weight of 100, and matters more.
    if (spreads) terms?.push({ weight: 20, podAffinityTerm });
  };
