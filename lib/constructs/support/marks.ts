import { IConstruct } from 'constructs';
import { Topology } from '../../model/desired-state';
import { Annotation } from '../../model/names';
import { fail, show, warn } from './diagnostics';

type Marks = Readonly<Record<string, string>>;

export const SYNC_OPTIONS = 'argocd.argoproj.io/sync-options';
const COMPARE_OPTIONS = 'argocd.argoproj.io/compare-options';
export const NO_PRUNE_OPTIONS = 'Prune=false,Delete=false';

/** Argo CD and Flux leave such an object alone when it disappears from Git. */
export const NO_PRUNE: Marks = {
  [SYNC_OPTIONS]: NO_PRUNE_OPTIONS,
  'kustomize.toolkit.fluxcd.io/prune': 'disabled',
};

/** Such an object may stay after it has left Git, and Argo CD still counts the application as in sync. */
export const LEFT_BEHIND: Marks = { [COMPARE_OPTIONS]: 'IgnoreExtraneous' };

/** A claim that never got a volume, and whose group has gone, would keep an application Progressing for good. */
export const NO_HEALTH_CHECK: Marks = { 'argocd.argoproj.io/ignore-healthcheck': 'true' };

/**
 * Annotations that keep an object when it is removed from the code, under Pulumi, Argo CD and Flux.
 * Broker claims have them. Put them on a Namespace in the same chart, since claims go with their namespace.
 */
export const KEEP_ANNOTATIONS: Marks = {
  ...NO_PRUNE,
  ...LEFT_BEHIND,
  [Annotation.keep]: 'true',
};

export const NAME_LABEL = { 'app.kubernetes.io/name': 'rocketmq' } as const;

/** For the objects that the engine makes. Argo CD may know its own by one of the user's labels, and would prune these. */
export const marksOfOwnObjects = (labels: Marks): Topology['ownObjects'] => ({
  labels: { ...NAME_LABEL, ...labels },
  annotations: Object.keys(labels).length > 0 ? { ...NO_PRUNE, ...LEFT_BEHIND } : undefined,
});

/** Flux would blank the `${...}` in scripts and logback files. */
export const NO_SUBSTITUTION: Marks = { 'kustomize.toolkit.fluxcd.io/substitute': 'disabled' };

const optionsIn = (list = ''): string[] => list.split(',').flatMap((option) => option.trim() || []);
const nameOf = (option: string): string | undefined => option.split('=')[0];

/** Lays the library's annotations over the user's. Argo CD's are lists of options, and keep the user's other options. */
export function withMarks(scope: IConstruct, given: Marks | undefined, marks: Marks): Record<string, string> {
  const merged = Object.entries(marks).map(([key, value]): [string, string] => {
    if (key !== SYNC_OPTIONS && key !== COMPARE_OPTIONS) return [key, value];
    const own = optionsIn(value);
    const others = optionsIn(given?.[key]).filter((option) => !own.includes(option));
    const isOverruled = (option: string): boolean => own.map(nameOf).includes(nameOf(option));
    for (const option of others.filter(isOverruled))
      warn(scope, `${key} has ${show(option)}, but brokers and protected objects get ${show(value)}; remove it`);
    if (others.includes('Force=true'))
      fail(scope, `${key} has 'Force=true', with which Argo CD deletes brokers and claims to apply them; remove it`);
    return [key, [...others.filter((option) => !isOverruled(option)), ...own].join(',')];
  });
  return { ...given, ...Object.fromEntries(merged) };
}
