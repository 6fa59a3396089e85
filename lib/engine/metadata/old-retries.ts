/**
 * Brokers write pop retries to topics of version 2, and start without reading those of version 1, which two groups can
 * share. The engine has a broker group read them for as long as it holds retries there.
 */
import { READS_V1, WRITES_V2 } from '../../model/entries/pop-retries';
import { some } from '../../support/text';
import { combine, configureEach, PlanPart, step } from '../plan/plan';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { Member } from '../state/group-view';
import { storedMessages, unreadByGroup } from '../state/queues';
import { OldRetryTopic, oldRetryTopicsIn } from '../state/retry-topics';
import { MINUTE } from '../state/time';

/**
 * How long a retry topic counts as in use after its last message. A retry that has been read comes back to the same
 * topic if it fails again, within half of this time.
 */
const QUIET_MS = 24 * 60 * MINUTE;

export function planOldRetries(view: ClusterView): PlanPart {
  return combine(view.groups.map((group) => planGroup(group, view)));
}

function planGroup({ name, master, members }: GroupState, view: ClusterView): PlanPart {
  if (master?.config.get(WRITES_V2) !== 'true') return {};
  const readings = oldRetryTopicsIn(master.metadata).map((old) => ({ old, isInUse: isInUse(old, master, view) }));
  const inUse = readings.filter((one) => one.isInUse).map(({ old }) => old);
  if (inUse.length === 0 && readings.some((one) => one.isInUse === undefined)) return {};

  const notes = inUse.flatMap(({ topic, poppers, namesake }) =>
    namesake === undefined
      ? []
      : `${topic} has the retries of both ${namesake} and ${some(poppers)}, which get each other's; give one of these consumer groups another name`,
  );
  const wanted = String(inUse.length > 0);
  const pods = members
    .filter(({ config }) => config.get(WRITES_V2) === 'true' && config.get(READS_V1) !== wanted)
    .map(({ pod }) => pod);
  if (pods.length === 0) return { notes };
  const what = `${inUse.length > 0 ? 'read' : 'stop reading'} retry topics of version 1`;
  const why =
    inUse.length > 0 ? `it has retries in ${some(inUse.map(({ topic }) => topic))}` : 'it has no retries there';
  return combine([
    { notes },
    step('change', `group ${name}: ${what}`, why),
    configureEach(what, pods, { [READS_V1]: wanted }),
  ]);
}

/** Whether pop consumers still have retries in this topic, or may get more. Undefined until that has been read. */
function isInUse({ topic, poppers, namesake }: OldRetryTopic, { pod }: Member, view: ClusterView): boolean | undefined {
  const queues = view.inquiry.get('queues', pod, topic);
  if (!queues) return undefined;
  if (storedMessages(queues.values()) === 0n) return false;
  const table = view.inquiry.get('offsets', pod);
  if (!table) return undefined;
  const offsets = table.get(topic)?.filter(({ group }) => poppers.includes(group)) ?? [];
  if (offsets.length === 0) return namesake === undefined;
  const isRecent = [...queues.values()].some(
    ({ lastUpdateTimestamp }) => view.observed.now - lastUpdateTimestamp < QUIET_MS,
  );
  return isRecent || [...unreadByGroup(queues, offsets).values()].some((unread) => unread > 0n);
}
