/** What can be seen of a broker's store: which one it is, and whether it outlasts its pod. */
import { Pod } from '../../kubernetes/objects';
import { Notice, SHORTENED } from '../../model/notices';
import { GroupView, Member } from './group-view';
import { Observed } from './observed';
import { startedAt } from './outdated';

/** The part of a start's id that stays the same for as long as the store does. */
export const storeOf = (start: string | undefined): string => start?.split('-')[0] ?? '';

/** The id of the store that a broker runs on. It is empty for a broker that release 0.1.0 started. */
export const liveStoreOf = ({ config }: Member): string => storeOf(config.get(Notice.startId));

/** The id of a broker's start, if that was after a refill, a cut or a power cut. */
export function shortenedStartOf({ config }: Member): string | undefined {
  const start = config.get(Notice.startId);
  return start.endsWith(SHORTENED) ? start : undefined;
}

/**
 * Whether a pod's store is on an emptyDir. This goes by the pod itself, since the chart may have changed or been
 * patched.
 */
export const isOnEmptyDir = ({ spec }: Pod): boolean =>
  spec.volumes?.some(({ name, emptyDir }) => name === 'data' && emptyDir !== undefined) ?? false;

/** The replicas whose logs go on past their master's. */
export const longerReplicasOf = ({ master, members }: GroupView): Member[] =>
  master?.replicas.ahead ? members.filter((one) => one.commitLogMaxOffset > master.commitLogMaxOffset) : [];

/**
 * The static replicas to which a master that died has sent only the start of a message. Such bytes never reach a queue.
 * A replica drops them when it starts, so one that has started after its waiting master has none.
 */
export function replicasWithHalfAMessage({ members }: GroupView, master: string, { pods }: Observed): Member[] {
  const startedLater = (replica: string): boolean => startedAt(pods.get(replica)) > startedAt(pods.get(master));
  return members.filter(({ pod, undispatchedBytes }) => undispatchedBytes > 0 && !startedLater(pod));
}
