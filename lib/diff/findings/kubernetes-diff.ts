/** What changes with no step of the engine's. */
import { EXTERNAL_ROLE } from '../../model/external';
import { Manifest, roleOf } from '../../model/manifest';
import { Annotation } from '../../model/names';
import { fieldChanges, podChanges } from './field-changes';
import { Diff, ObjectChange, Restart } from './report';
import { isWorkload, keyOf, Synthesis, WorkloadObject } from '../reading/synthesis';

/** The desired state is what the plan is about, and the reconciler follows it. */
const FOR_THE_ENGINE = ['index', 'shard', 'publication', EXTERNAL_ROLE, 'reconciler'];
const SERVERS = ['name-server', 'controller', 'broker', 'proxy', 'dashboard'];

const hasRole = (object: Manifest, roles: readonly string[]): boolean => roles.includes(roleOf(object) ?? '');

export function kubernetesDiff(
  old: Synthesis,
  current: Synthesis,
  isWanted: (object: Manifest) => boolean,
): Diff['kubernetes'] {
  const isListed = (object: Manifest): boolean => isWanted(object) && !hasRole(object, FOR_THE_ENGINE);
  const declared = current.objects.filter(isListed);
  // The reconciler changes with every version, and only what it no longer has is news.
  const isOfReconciler = (object: Manifest): boolean => isWanted(object) && roleOf(object) === 'reconciler';
  const isNamed = (object: Manifest): boolean =>
    isListed(object) || (isOfReconciler(object) && object.kind !== 'ConfigMap');
  const dropped = old.objects.filter((object) => isNamed(object) && !current.counterpartOf(object));
  return {
    restarts: declared.filter(isWorkload).flatMap((workload) => restartOf(workload, old, current) ?? []),
    objects: [
      ...declared.flatMap((object) => changeOf(old.counterpartOf(object), object) ?? []),
      ...dropped.flatMap((object) => changeOf(object, undefined) ?? []),
    ],
  };
}

function restartOf(workload: WorkloadObject, old: Synthesis, current: Synthesis): Restart | undefined {
  const before = old.counterpartOf(workload);
  if (!before || !isWorkload(before) || workload.spec.updateStrategy?.type === 'OnDelete') return undefined;
  const changes = podChanges(workload, old, current);
  const [from, to] = [before.spec.template, workload.spec.template];
  // Any new hash replaces the pods. A file that changes with none does not.
  const hashesOf = ({ metadata }: typeof from): string =>
    `${metadata.annotations?.[Annotation.template]} ${metadata.annotations?.[Annotation.config]}`;
  if (hashesOf(from) === hashesOf(to) && fieldChanges(from, to).length === 0) return undefined;
  return { name: keyOf(workload), role: roleOf(workload) ?? '', reason: 'its template changed', changes };
}

function changeOf(from: Manifest | undefined, to: Manifest | undefined): ObjectChange | undefined {
  const object = to ?? from;
  // A server's files show as settings or as the reasons of a restart.
  if (!object || (object.kind === 'ConfigMap' && hasRole(object, SERVERS))) return undefined;
  const identity = { namespace: object.metadata.namespace ?? '', name: keyOf(object) };
  // Brokers come and go by the engine's steps.
  if (!from || !to)
    return roleOf(object) === 'broker' && object.kind !== 'Service'
      ? undefined
      : { kind: to ? 'create' : 'remove', ...identity, changes: [] };
  const changes = fieldChanges(withoutTemplate(from), withoutTemplate(to));
  return changes.length > 0 ? { kind: 'change', ...identity, changes } : undefined;
}

const withoutTemplate = (object: Manifest): object =>
  isWorkload(object) ? { ...object, spec: { ...object.spec, template: undefined } } : object;
