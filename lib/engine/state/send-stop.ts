/**
 * Makes a master in controller mode refuse sends at once, by asking for more copies than any group has.
 * A fence cannot do that: it only changes routes, and a broker still stores what reaches it.
 */
import { Observed } from './observed';
import { Member } from './group-view';
import { configureEach, PlanPart } from '../plan/plan';
import { Site } from './broker-groups';

const UNREACHABLE = '999';

export const isStop = (key: string, value: string | undefined): boolean =>
  key === 'minInSyncReplicas' && value === UNREACHABLE;

export const isStopped = ({ config }: Member): boolean => isStop('minInSyncReplicas', config.get('minInSyncReplicas'));

export const planStop = ({ pod }: Member): PlanPart =>
  configureEach('refuse sends', [pod], { minInSyncReplicas: UNREACHABLE });

/** Undoes a stop, but not on a master that has yet to hear that it was deposed. */
export function planResume({ name, group, members }: Site, { quorum }: Observed): PlanPart {
  const elected = quorum?.value?.syncStateSets.get(name)?.masterAddress;
  const isDeposed = ({ isMaster, address }: Member): boolean => isMaster && !!elected && elected !== address;
  const pods = members.filter((member) => isStopped(member) && !isDeposed(member)).map(({ pod }) => pod);
  if (pods.length === 0) return {};
  return {
    steps: [{ kind: 'change', what: `group ${name}: accept sends again`, why: 'they were refused for a handover' }],
    ...configureEach('accept sends', pods, { minInSyncReplicas: group.settings.minInSyncReplicas ?? '1' }),
  };
}
