/** What can be seen of a broker's store: which one it is, and whether it outlasts its pod. */
import { Pod } from '../../kubernetes/objects';
import { Notice } from '../../model/notices';
import { GroupView, Member } from './group-view';

/** The part of a start's id that stays the same for as long as the store does. */
export const storeOf = (start: string | undefined): string => start?.split('-')[0] ?? '';

/** Empty for a broker that release 0.1.0 started. */
export const liveStoreOf = ({ config }: Member): string => storeOf(config.get(Notice.startId));

/** The pod says so itself, whatever the chart declares now or a patch has made of it. */
export const isOnEmptyDir = ({ spec }: Pod): boolean =>
  spec.volumes?.some(({ name, emptyDir }) => name === 'data' && emptyDir !== undefined) ?? false;

/** The replicas whose logs go on past their master's. */
export const longerReplicasOf = ({ master, members }: GroupView): Member[] =>
  master?.replicas.ahead ? members.filter((one) => one.commitLogMaxOffset > master.commitLogMaxOffset) : [];
