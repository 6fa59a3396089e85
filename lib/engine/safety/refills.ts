/** Which replica refills a static master, and what the engine notes so that no other store takes its place. */
import { isTerminating, Pod } from '../../kubernetes/objects';
import { MemberMemory } from '../../model/memory';
import { isStaticMaster } from '../../model/names';
import { Action } from '../plan/actions';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { givenUpIn, podsWithClaims } from '../state/given-up';
import { byLongestLog, Member } from '../state/group-view';
import { MissingData } from '../state/missing-data';
import { Observed } from '../state/observed';
import { covers } from '../state/short-logs';
import { isOnEmptyDir } from '../state/stores';
import { allLogsAreKnown, hasEveryMessage } from './checks';
import { stopEndsStore } from './consent';
import { fullCopiesBeside, NEXT_LOSS, proofOf, replicasWithEveryMessage } from './copies';

export interface NotesOfStop {
  readonly before: readonly Action[];
  readonly after: readonly Action[];
}

/** What the engine must remember when a static master's store ends with a stop that the gate has granted. */
export function notesOfStop(pod: Pod, group: GroupState, view: ClusterView): NotesOfStop {
  const { name, pods } = group;
  const { observed } = view;
  const none = { before: [], after: [] };
  if (pods.length === 1 || !isStaticMaster(pod.metadata.name) || !stopEndsStore(pod, group, view)) return none;
  if (isOnEmptyDir(pod)) {
    // The master starts empty, and then its replicas' stores are of no use.
    const givenUpPods = pods.flatMap((member) => observed.pods.get(member)?.metadata.uid ?? []);
    return { ...none, before: [{ type: 'amendGroup', name, facts: { givenUpPods } }] };
  }
  const { members, unchanged } = fullCopiesBeside(pod, group, view);
  if (members.length > 0 && !unchanged) return none;
  // The proof or the consent that allows this stop also allows the refill. It is noted only after the stop, when the
  // master can acknowledge nothing more.
  const source = members[0] ?? group.members.filter((one) => one.pod !== pod.metadata.name).sort(byLongestLog)[0];
  return { ...none, after: source ? [notingRefill(source, NEXT_LOSS, observed)] : [] };
}

export function notingRefill({ pod }: Member, refills: string, { memory }: Observed): Action {
  const note: MemberMemory = { ...memory.members?.[pod], refills };
  return { type: 'rememberMembers', members: { [pod]: note } };
}

/** The replica with the longest log, and whether a static master can be refilled from it without asking the user. */
export function refillSourceOf(loss: MissingData, view: ClusterView): { source?: Member; needsConsent: boolean } {
  const { group, silent } = loss;
  const isChosen = ({ pod }: Member): boolean =>
    [NEXT_LOSS, loss.name].includes(proofOf(pod, group, view).refills ?? '');
  const full = [...replicasWithEveryMessage(group, view).members, ...group.members.filter(isChosen)];
  // The sort is stable, so a proven replica comes before another with as long a log.
  const [source] = [...full, ...group.members].sort(byLongestLog);
  const short = view.observed.waitingForData.get(loss.waiting[0])?.shortLog;
  if (source && covers({ epoch: 0, offset: source.commitLogMaxOffset }, short)) return { source, needsConsent: false };
  return { source, needsConsent: !source || !hasEveryMessage(source, full) || !allLogsAreKnown(silent) };
}

export interface GivenUpStores {
  /** The notes that are still to be written, by pod name. */
  readonly members: Readonly<Record<string, MemberMemory>>;
  /** The pods that may have started before their notes were there. */
  readonly podsToReplace: readonly Pod[];
}

/** What it takes to give up the stores of these pods, and those of the group's removed replicas, after a loss. */
export function notesOfGivenUpStores(loss: MissingData, pods: readonly string[], observed: Observed): GivenUpStores {
  const { group, silent } = loss;
  const note = givenUpIn(loss.name);
  const removed = podsWithClaims(group.spec, observed).filter((pod) => !group.pods.includes(pod));
  const stores = [...pods, ...removed].map((name) => {
    const stored = observed.memory.members?.[name];
    const pod = silent.includes(name) ? observed.pods.get(name) : undefined;
    return { name, pod, uid: pod?.metadata.uid, noted: stored?.start === note.start ? stored : undefined };
  });
  const unnoted = stores.filter(({ noted }) => !noted);
  return {
    members: Object.fromEntries(unnoted.map(({ name, uid }) => [name, uid ? { ...note, givenUpPod: uid } : note])),
    podsToReplace: stores.flatMap(({ pod, uid, noted }) =>
      pod && !isTerminating(pod) && (!noted || noted.givenUpPod === uid) ? [pod] : [],
    ),
  };
}
