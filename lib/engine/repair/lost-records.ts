/**
 * Restores the controllers' records. Controllers that have lost their volumes know no broker, and never learn of one
 * again by themselves, so no group could fail over. The engine registers each member under its old id, and elects the one
 * with the newest messages. Brokers ignore an election whose epoch is below their own, so the engine repeats it until the
 * epochs are above any that they can have seen. Controllers that ran before the loss are restarted afterwards.
 *
 * A record takes two requests to begin. If the engine is killed between them, a member with id 1 that has restarted since
 * the loss can become master with an older log, until the next run.
 */
import { NOWHERE } from '../../model/names';
import { Action } from '../plan/actions';
import { keyFor } from '../plan/keys';
import { accident, combine, PlanPart, step, waitFor } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { Gate } from '../safety/gate';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { bestLogOf, controllerIdOf, recordIsLost, servingMasters } from '../state/controller-records';
import { Observed } from '../state/observed';
import { startedAt } from '../state/outdated';
import { deadline, MINUTE, SECOND, waitedFor } from '../state/time';

/**
 * How long a record must look lost before the engine acts. Brokers and controllers are read moments apart, and a new
 * leader takes some seconds to hear from every broker.
 */
const DOUBT_MS = 20 * SECOND;
const PATIENCE_MS = 3 * MINUTE;

export function planLostRecords(view: ClusterView, gate: Gate): PlanPart {
  return combine(
    view.groups.map((group) =>
      recordIsLost(group, view.observed)
        ? planRestoreOfRecord(group, view, gate)
        : combine([planLostIds(group, view), planLostAddresses(group, view)]),
    ),
  );
}

/** A record that is absent or half restored is lost beyond doubt. One that is only too old may have been read too early. */
const isPlainlyLost = ({ name }: GroupState, { quorum, memory }: Observed): boolean =>
  !quorum?.value?.syncStateSets.has(name) || memory.syncEpochs?.[name]?.restoring === true;

function planRestoreOfRecord(group: GroupState, view: ClusterView, gate: Gate): PlanPart {
  const { observed } = view;
  const { name, pods } = group;
  const what = `group ${name}: restore the controllers' record of it`;
  const timer = keyFor('lostRecord', name);
  const wait = deadline(timer, PATIENCE_MS, observed);
  const isSure = waitedFor(timer, observed) >= DOUBT_MS;
  const text = `the controllers have lost their record of group ${name}, so it cannot fail over until that is restored`;
  const news = combine([
    wait,
    isSure || isPlainlyLost(group, observed) ? accident('ControllerRecordsLost', name, text) : {},
  ]);
  if (!isSure && !observed.history.isSingleLook) return combine([news, step('change', what, 'no broker restarts')]);

  const best = bestLogOf(group, view);
  const isServing = best && servingMasters(group, observed).includes(best.member);
  // If a volume is lost too, repair/lost-volumes.ts asks for consent and then restores the record.
  if (!isServing && pods.some((pod) => observed.waitingForData.has(pod))) return news;
  const verdict = best && gate.restoreRecord(group, best);
  if (verdict?.granted)
    return combine([news, step('change', what, 'no broker restarts', [...noteLeader(view), ...verdict.actions])]);
  const reason = verdict?.reason ?? 'its brokers must answer';
  const problem = wait.expired ? blocked(about('brokerGroup', name), `${text}; ${reason}`) : {};
  return combine([news, step('change', what, reason), problem]);
}

function noteLeader({ observed }: ClusterView): Action[] {
  const since = startedAt(observed.pods.get(observed.quorum?.value?.leader ?? ''));
  const recordsSince = Number.isNaN(since) ? undefined : new Date(since).toISOString();
  return recordsSince === observed.memory.recordsSince ? [] : [{ type: 'remember', facts: { recordsSince } }];
}

/**
 * Adds the id of a member that was away while the record was restored, and has come back with an id that the record
 * lacks.
 */
function planLostIds({ name, spec, members }: GroupState, { observed }: ClusterView): PlanPart {
  const quorum = observed.quorum?.value;
  const record = spec.mode === 'CONTROLLER' ? quorum?.syncStateSets.get(name) : undefined;
  if (!quorum || !record) return {};
  const known = [...record.inSyncReplicas, ...record.notInSyncReplicas].map(({ brokerId }) => brokerId);
  const unknown = members.flatMap((member) => {
    const id = controllerIdOf(member, observed);
    return id === undefined || known.includes(id) ? [] : [{ id, member }];
  });
  return combine(
    unknown.map(({ id, member: { pod, address } }) => {
      const what = `group ${name}: tell the controllers of ${pod}`;
      const timer = keyFor('lostId', pod);
      const isSure = waitedFor(timer, observed) >= DOUBT_MS;
      // The controllers find the next free id by counting, so the ids below this one are added too.
      const ids = Array.from({ length: id }, (_, i) => i + 1).filter((one) => !known.includes(one));
      const actions = ids.map((one): Action => ({
        type: 'addBroker',
        pod: quorum.leader,
        group: name,
        id: one,
        address: one === id ? address : NOWHERE,
      }));
      const adding = isSure
        ? step('change', what, 'they do not know its id', actions)
        : waitFor(pod, 'it must register');
      return combine([deadline(timer, PATIENCE_MS, observed), adding]);
    }),
  );
}

/**
 * Registers a member that kept running, but did not answer, while the record was restored. The record has its id and no
 * address.
 */
function planLostAddresses({ name, members }: GroupState, { observed }: ClusterView): PlanPart {
  const quorum = observed.quorum?.value;
  const record = quorum?.syncStateSets.get(name);
  if (!quorum || !record) return {};
  const reserved = [...record.inSyncReplicas, ...record.notInSyncReplicas].filter(
    ({ brokerAddress }) => brokerAddress === NOWHERE,
  );
  return combine(
    reserved.map(({ brokerId: id }) => {
      const member = members.find((one) => controllerIdOf(one, observed) === id);
      if (!member) return {};
      const action: Action = { type: 'registerBroker', pod: quorum.leader, group: name, id, address: member.address };
      return step('change', `group ${name}: tell the controllers of ${member.pod}`, 'they lack its address', [action]);
    }),
  );
}
