import { isTerminating } from '../../kubernetes/objects';
import { DesiredState, workloadsOf } from '../../model/desired-state';
import { Manifest, roleOf } from '../../model/manifest';
import { Label } from '../../model/names';
import { Observed } from '../observed';
import { combine, PlanPart, step } from './plan';

/** The live objects of this cluster's brokers, declared or not. */
export const brokerObjects = ({ cluster }: DesiredState, { objects }: Observed): Manifest[] =>
  [...objects.values()].filter(
    (object) => roleOf(object) === 'broker' && object.metadata.labels?.[Label.cluster] === cluster,
  );

/** The StatefulSets of brokers that are no longer declared. */
export function leftoverSets(desired: DesiredState, observed: Observed): Manifest[] {
  const declared = new Set(workloadsOf(desired).map(({ name }) => name));
  return brokerObjects(desired, observed).filter(
    (object) => object.kind === 'StatefulSet' && !declared.has(object.metadata.name) && !isTerminating(object),
  );
}

/** Undeclared brokers keep running, since they may hold unread messages. A group that is gone is forgotten. */
export function planLeftovers(desired: DesiredState, observed: Observed): PlanPart {
  const leftovers = leftoverSets(desired, observed);
  const running = [...leftovers, ...observed.pods.values()].map(({ metadata }) => metadata.labels?.[Label.group]);
  const present = new Set([...desired.groups.map(({ name }) => name), ...running]);
  const why = 'it is no longer declared, and may hold unread messages';
  return combine([
    { pending: leftovers.map(({ metadata }) => ({ what: `remove ${metadata.name}`, why, held: false })) },
    ...observed.memory.groups
      .filter(({ name }) => !present.has(name))
      .map(({ name }) =>
        step('remove', `group ${name}: forget it`, 'it is gone', [{ type: 'rememberGroup', name, group: undefined }]),
      ),
  ]);
}
