/**
 * A pause of the engine's changes. The CLI keeps its pause in a ConfigMap that no chart has and nothing owns. So no
 * apply, self-heal or prune touches it, and it outlasts the engine's own ConfigMap.
 */
import { clipped } from '../support/text';
import { ClusterRef, Topology } from './desired-state';
import { Manifest } from './manifest';
import { Label, pauseName } from './names';

export const LONGEST_REASON = 200;

/** What is not known is null. */
export interface Pause {
  /** Whether the chart has `paused: true`. */
  readonly byChart: boolean;
  /** Whether someone has run `pause`. */
  readonly byCommand: boolean;
  /** Who ran it, by their own word. */
  readonly by: string | null;
  /** When it was run, or else when the chart was last applied. */
  readonly since: string | null;
  readonly reason: string | null;
}

export const pauseObject = (cluster: string, by: string, reason: string | undefined): Manifest => ({
  kind: 'ConfigMap',
  metadata: { name: pauseName(cluster), labels: { [Label.role]: 'pause', [Label.cluster]: cluster } },
  data: { by, ...(reason && { reason }) },
});

export const isDeclaredPaused = ({ groups }: Topology): boolean => groups.some(({ paused }) => paused);

/** Whether the engine that comes with a version looks for a pause. Releases before 0.3.0 wrote no `readerSettings`. */
export const heedsPause = ({ groups }: Topology): boolean => groups.every(({ readerSettings }) => readerSettings);

const oneLine = (text: string | undefined): string | null => (text?.trim() ? clipped(text, LONGEST_REASON) : null);

/** The ConfigMap pauses the cluster whatever it holds, so one that is made by hand will do. */
export const pauseIn = ({ metadata, data }: Manifest, byChart: boolean): Pause => ({
  byChart,
  byCommand: true,
  by: oneLine(data?.by),
  since: metadata.creationTimestamp ?? null,
  reason: oneLine(data?.reason),
});

export function describePause({ byChart, byCommand, by, since, reason }: Pause): string {
  if (!byCommand) return `paused by its chart${since ? `, last applied at ${since}` : ''}`;
  const who = `paused by ${by ?? 'someone'}${since ? ` since ${since}` : ''}${reason ? ` for "${reason}"` : ''}`;
  return byChart ? `${who}, and by its chart` : who;
}

export function howToResume({ byChart, byCommand }: Pause, { namespace, cluster }: ClusterRef): string {
  const ways = [
    byCommand && `run cdk8s-rocketmq resume -n ${namespace} --cluster ${cluster}`,
    byChart && 'take paused: true out of the chart',
  ];
  return `to go on, ${ways.filter(Boolean).join(', and ')}`;
}

/** What an application is told while its declarations wait. */
export const pausedMessage = (cluster: string): string =>
  `cluster ${cluster} is paused; this is applied once it is resumed`;
