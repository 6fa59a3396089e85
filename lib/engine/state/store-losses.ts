/** What goes with a broker group's store: in a drain, in a transfer, and when a pod on an emptyDir stops. */
import { Pod } from '../../kubernetes/objects';
import { Discard, matchesAny, Transfer } from '../../model/desired-state';
import { isStaticMaster } from '../../model/names';
import { Loss } from '../plan/risks';
import { GroupState } from './broker-groups';
import { ClusterView } from './cluster-view';
import { isOnEmptyDir } from './stores';

export const GROUP = 'broker group';

const lossOn = (name: string, what: string, consent?: string): Loss => ({
  kind: 'messages',
  subject: GROUP,
  name,
  what,
  ...(consent && { consent }),
});

/** Says what becomes of the volumes of a group that is removed. */
export const fateOfVolumes = (isOnEmptyDirs: boolean): string =>
  isOnEmptyDirs ? 'its emptyDirs are deleted' : 'its claims stay';

export const runningPodsOf = ({ pods }: GroupState, { observed }: ClusterView): Pod[] =>
  pods.flatMap((pod) => observed.pods.get(pod) ?? []);

const DISCARDED = [
  ['topics', 'unread messages are given up in the topics'],
  ['consumerGroups', 'unread messages are given up for the consumer groups'],
  ['deadLetters', 'dead letters are given up for the consumer groups'],
] as const;

const discardsOn = (group: string, discard: Discard): Loss[] =>
  DISCARDED.flatMap(([list, what]) =>
    discard[list].map((on) => ({ ...lossOn(group, what, `discardOnDrain.${list}`), on })),
  );

export function lossesOfDrain(group: GroupState, view: ClusterView): Loss[] {
  const { name } = group;
  const { discard } = view.desired;
  const volumes = fateOfVolumes(runningPodsOf(group, view).some(isOnEmptyDir));
  const isGivenUp = discard.brokerGroups?.includes(name) ?? false;
  const what = 'unread messages are given up if it is down, or if they cannot be counted';
  const discards = [
    ...discardsOn(name, discard),
    ...(isGivenUp ? [lossOn(name, what, 'discardOnDrain.brokerGroups')] : []),
  ];
  const when = discards.length > 0 ? '' : ' once all is read';
  return [lossOn(name, `removed${when}, so old messages there cannot be read again (${volumes})`), ...discards];
}

export function lossesOfTransfer({ topic, from }: Transfer, discard: Discard): Loss[] {
  const onTopic = (what: string, consent?: string): Loss => ({ ...lossOn(topic, what, consent), subject: 'topic' });
  const sources = from.join(', ');
  if (matchesAny(discard.topics, topic))
    return [onTopic(`deleted from ${sources} with its unread messages there`, 'discardOnDrain.topics')];
  return [
    onTopic(`deleted from ${sources} once all is read, so old messages there cannot be read again`),
    ...discard.consumerGroups.map((on) => ({ ...onTopic(DISCARDED[1][1], 'discardOnDrain.consumerGroups'), on })),
  ];
}

/** In controller mode a member on an emptyDir is refilled by the others, unless they all stop. */
export function lossesOfStops(group: GroupState, stopping: readonly Pod[], allAtOnce = false): Loss[] {
  const hasNoRefill = ({ metadata }: Pod): boolean =>
    allAtOnce || group.pods.length === 1 || isStaticMaster(metadata.name);
  const what = 'every message and offset goes when its pods stop, since its store is an emptyDir';
  const loses = !group.isNew && stopping.some((pod) => isOnEmptyDir(pod) && hasNoRefill(pod));
  return loses ? [lossOn(group.name, what, 'acceptDataLoss')] : [];
}
