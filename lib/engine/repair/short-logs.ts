/**
 * A broker's start script never starts on a commit log that has come back shorter than it was. If its group has a
 * master, the script copies the rest from that master by itself. This file plans the other cases, in which the group
 * goes on with the best log that is left, and the user must consent if that may lack an acknowledged message.
 */
import { isDeepStrictEqual } from 'node:util';
import { isStaticMaster } from '../../model/names';
import { some } from '../../support/text';
import { keyFor } from '../plan/keys';
import { accident, combine, PlanPart, step, task, waitFor } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { MissingData, missingDataOf } from '../state/missing-data';
import { Gate } from '../safety/gate';
import { Survivor, survivorOf } from '../safety/survivor';
import { ClusterView } from '../state/cluster-view';
import { BestLog } from '../state/controller-records';
import { Observed } from '../state/observed';
import { ShortMember, shortMembersOf } from '../state/short-logs';
import { deadline } from '../state/time';
import { planLongerReplica } from './longer-replica';
import {
  awaitConsent,
  awaitMaster,
  Refills,
  mayGetMaster,
  PATIENCE_MS,
  planRefill,
  reportLossInDrain,
} from './refills';

/** What one round asks of the start scripts is collected here. A request ends with the first round that does not repeat it. */
interface Round {
  readonly view: ClusterView;
  readonly gate: Gate;
  /** The replicas that are to send segments. */
  readonly senders: Set<string>;
  /** The loss for which each pod is to cut its log. */
  readonly cuts: Record<string, string>;
}

export function planShortLogs(view: ClusterView, gate: Gate): Refills {
  const { observed } = view;
  const round: Round = { view, gate, senders: new Set(), cuts: {} };
  const parts = view.groups.map((group): PlanPart => {
    const shorts = shortMembersOf(group, observed);
    const loss = missingDataOf(group, observed);
    if (!shorts[0] || !loss) return {};
    const news = shorts.map(({ pod, missing }) =>
      accident('LogDamaged', pod, `the commit log of ${pod} has come back without ${missing}, so it does not serve`),
    );
    if (group.leaving && group.members.length === 0) return combine([...news, reportLossInDrain(loss, view)]);
    const longer = group.master ? planLongerReplica(group, view, gate) : {};
    return combine([...news, planCure(loss, shorts[0], round), longer]);
  });
  return { part: combine([...parts, noteCuts(round.cuts, observed)]), senders: round.senders };
}

function noteCuts(cuts: Round['cuts'], { memory, memoryObject }: Observed): PlanPart {
  if (!memoryObject || isDeepStrictEqual(cuts, memory.cuts ?? {})) return {};
  const facts = { cuts: Object.keys(cuts).length > 0 ? cuts : undefined };
  return task('note which commit logs are to be cut', [{ type: 'remember', facts }]);
}

function planCure(loss: MissingData, best: ShortMember, round: Round): PlanPart {
  const { view, gate } = round;
  const { group, waiting, silent } = loss;
  if (group.spec.mode === 'STATIC' ? !isStaticMaster(waiting[0]) : mayGetMaster(loss, view))
    return awaitMaster(loss, view);
  const survivor = survivorOf(loss, view);
  if (!survivor) return waitFor(`group ${group.name}`, 'its logs must be compared');
  if (!survivor.needsConsent) return planSurvivor(loss, survivor, round);
  if (survivor.cut && couldNotBeElected(survivor.cut, loss, view.observed)) return awaitMaster(loss, view);

  const { source, cut } = survivor;
  const rest = source && !cut ? `${source.member.pod} may lack some of them` : 'no member that runs has them';
  const consent = awaitConsent(loss, { what: `${best.missing} from the commit log of ${best.pod}, and ${rest}` }, view);
  if (consent) return consent;
  // A silent member's store is put aside first. If it came back later with a longer log, RocketMQ would cut that log.
  const { actions } = gate.giveUpStores(loss, silent);
  return actions.length > 0
    ? step('change', `give up the store of ${some(silent) || group.name}`, 'the loss is accepted', actions)
    : planSurvivor(loss, survivor, round);
}

/**
 * Whether a damaged member is outside the sync state set while another is down. The controllers would not elect it even
 * with its log cut, so the group waits for the member that is down.
 */
function couldNotBeElected({ pod }: ShortMember, { group, waiting, silent }: MissingData, observed: Observed): boolean {
  const id = observed.memory.members?.[pod]?.id;
  const electable = observed.quorum?.value?.syncStateSets.get(group.name)?.inSyncReplicas;
  if (waiting.length > 1 || silent.length === 0 || id === undefined || !electable) return false;
  return !electable.some(({ brokerId }) => brokerId === id);
}

function planSurvivor(loss: MissingData, { source, cut, needsConsent }: Survivor, round: Round): PlanPart {
  const why = needsConsent ? 'the loss is accepted' : 'no acknowledged message is lost';
  if (cut) return planCut(loss, cut, why, round);
  if (!source) return {};
  return loss.group.spec.mode === 'STATIC'
    ? planRefill(loss, source.member, round.senders, round.view, round.gate)
    : planElection(loss, source, why, round.gate);
}

function planElection({ group }: MissingData, source: BestLog, why: string, gate: Gate): PlanPart {
  const verdict = gate.restoreRecord(group, source);
  const what = `group ${group.name}: make ${source.member.pod} its master`;
  return step('change', what, verdict.granted ? why : verdict.reason, verdict.actions);
}

function planCut(loss: MissingData, cut: ShortMember, why: string, { view, gate, cuts }: Round): PlanPart {
  const { pod, end } = cut;
  if (gate.mayCutLog(loss, pod).granted) cuts[pod] = cut.loss;
  const wait = deadline(keyFor('cut', pod), PATIENCE_MS, view.observed);
  const text = `${pod} does not cut its commit log; read its log, and check that its volume has room for one more segment`;
  return combine([
    step('change', `start ${pod} on its commit log up to offset ${end.offset}`, why),
    wait,
    wait.expired ? blocked(about('task'), text) : {},
  ]);
}
