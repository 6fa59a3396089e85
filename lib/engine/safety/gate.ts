/**
 * The one gate. A step asks here to restrict a group, stop a pod, hold an election or delete data, and gets the action
 * or a reason to wait. Nothing else can make such an action, or restrict a group. The gate takes no caller's word that
 * a step loses nothing: it asks copies.ts who has every message, and consent.ts what the user has given up. The rules
 * are in the files beside this one. The gate applies them, and turns what they allow into `Granted` actions.
 */
import { isReady, Kind, Pod, StatefulSet } from '../../kubernetes/objects';
import { batches } from '../../support/collections';
import { podsOf } from '../../model/desired-state';
import { Manifest, roleOf } from '../../model/manifest';
import { Fence, isTemporary } from '../../model/memory';
import { PRUNED_KINDS } from '../../model/pruning';
import { some } from '../../support/text';
import { Action, Evidence, Granted, GuardedWrite } from '../plan/actions';
import { GroupState } from '../state/broker-groups';
import { awaitsRestore } from '../state/claims';
import { ClusterView } from '../state/cluster-view';
import { BestLog, controllerRecordFor } from '../state/controller-records';
import { engineCommandFor } from '../state/evicted';
import { Member } from '../state/group-view';
import { Stop } from '../state/outdated';
import { replicasWithHalfAMessage } from '../state/stores';
import { timeOf } from '../state/time';
import { Blockers } from './blockers';
import * as check from './checks';
import { describeLoss, lossIsAccepted, unacceptedLossOf } from './consent';
import { notesOfGivenUpStores, notesOfStop, notingRefill, refillSourceOf } from './refills';
import { MissingData, missingDataOf } from '../state/missing-data';
import { fullCopiesBeside, NEXT_LOSS, storeGoesWith } from './copies';
import {
  obstacleToEndOfDrain,
  obstacleToRemovalOf,
  obstacleToUndrainedDeletion,
  setsInOrderOfDeletion,
  UndrainedGround,
} from './deletions';
import { MASTER_TAKES_SENDS, mayForgetIds, obstacleToHandover, obstacleToRestoredRecord } from './elections';
import { MigrationStep, obstacleToMigration, writeOf } from './migration';
import { Restrictions } from './restrictions';
import { obstacleToShutdownOf, obstacleToShutdownOfServers } from './shutdown';
import {
  evictionUnderWay,
  obstacleOf,
  obstacleToInterruption,
  obstacleToRestarts,
  obstacleToRoll,
  obstacleToServerStop,
  obstacleToStopOfBroken,
  serverKindOf,
} from './stops';
import { survivorOf } from './survivor';
import { allow, deny, Verdict } from './verdict';
import { fencedFor, writeStateOf } from './write-state';

const grant = (write: GuardedWrite, evidence: Evidence = {}): Granted => ({ ...write, evidence }) as Granted;

const deletionOf = ({ kind, metadata: { name, uid } }: Manifest, evidence?: Evidence): Granted =>
  grant({ type: 'delete', kind: kind as Kind, name, uid }, evidence);

/**
 * How many topics or consumer groups are deleted in one batch. A broker rewrites a whole file for each, so a batch is
 * slow. Before each batch, the engine checks that it still has the Lease and that the applied version is the same.
 */
const DELETIONS = 50;
const NOT_ACCEPTED = 'the user has not accepted the loss';

interface StopOptions {
  /** The pod's broker group. @default none: the pod is a name server or a controller */
  readonly group?: GroupState;
  /** Whether to use the Eviction API, so that the pod's disruption budget applies. @default true */
  readonly evict?: boolean;
  /** Whether the change is to blame if the pod does not come back. @default true */
  readonly byChange?: boolean;
}

/** Each round has a new gate, which starts with nothing granted. */
export class Gate {
  private readonly granted: Restrictions;

  constructor(
    private readonly view: ClusterView,
    readonly blockers: Blockers,
  ) {
    this.granted = new Restrictions(view);
  }

  /** What has been granted so far in this round. Only the gate adds to it. */
  get restrictions(): Pick<Restrictions, 'of' | 'serves' | 'isWritableBeside'> {
    return this.granted;
  }

  // Restrictions

  /** Sends producers away for a roll that can go on. `shared` are the topics that they must still be able to send to. */
  fenceForRoll(
    group: GroupState,
    scope: Fence['scope'],
    shared: readonly string[],
    cause: 'roll' | 'spreading' = 'roll',
  ): Verdict {
    const obstacle = obstacleToRoll(this.blockers.ofRoll(group), group, this.view);
    return obstacle ? deny(obstacle) : this.fence(group, { cause, scope }, shared);
  }

  /** Kubernetes evicts the pod in any case, so this fence is denied only if no other group can take the writes. */
  fenceForEviction(group: GroupState, scope: Fence['scope'], shared: readonly string[]): Verdict {
    return this.fence(group, { cause: 'eviction', scope }, shared);
  }

  /** A loss is worse than a pause, so a group whose acknowledgements are false is closed even if it is the last one. */
  fenceAgainstLoss(group: GroupState, longerReplicas: readonly string[]): void {
    if (check.acknowledgementsAreTrue(longerReplicas) || this.granted.of(group).fence?.cause === 'drain') return;
    this.fence(group, { cause: 'loss', scope: 'group' }, []);
  }

  /**
   * Fences a group of a cluster that is to stop. Its producers need no other group to go to, since all groups are
   * stopping.
   */
  fenceForShutdown(group: GroupState): void {
    if (this.view.desired.stopped) this.fence(group, { cause: 'shutdown', scope: 'group' }, []);
  }

  /** Keeps producers away while a restarted member comes back, unless they have nowhere else to go. */
  keepRollFence(group: GroupState, shared: readonly string[] | undefined): Verdict {
    if (!group.fence || !isTemporary(group.fence)) return deny('it is not being rolled');
    if (shared && !this.granted.isInDoubt(group)) return this.fence(group, group.fence, shared);
    this.granted.keep(group);
    return allow();
  }

  /**
   * Fences a group for its drain. Once a drain has begun, the group stays closed whatever happens elsewhere, since each
   * new message would be one more to wait for.
   */
  fenceForDrain(group: GroupState, shared: readonly string[], clean?: Fence['clean']): Verdict {
    const fence = { cause: 'drain', scope: 'group', clean } as const;
    if (group.fence?.cause === 'drain') return this.fence(group, fence, []);
    const obstacle = obstacleOf(this.blockers.ofCluster) ?? evictionUnderWay(this.view);
    return obstacle ? deny(obstacle) : this.fence(group, fence, shared);
  }

  /**
   * Closes one topic on a group, if it can be written to somewhere else. A caller also passes true for
   * `hasSomewhereElse` where a pause is better than the loss or the reordering that it prevents.
   */
  closeTopic(group: GroupState, topic: string, hasSomewhereElse: boolean): Verdict {
    if (!check.haveSomewhereElse([topic], () => hasSomewhereElse)) return deny('it can be written to nowhere else');
    this.granted.closeTopic(group, topic);
    return allow();
  }

  /** Lets a topic's declared permission end its writes on a group for good, if another group takes them. */
  retireTopic(group: GroupState, topic: string): Verdict {
    const elsewhere = (name: string): boolean => this.granted.isWritableBeside(group, name);
    if (!check.haveSomewhereElse([topic], elsewhere))
      return deny(`no other group takes writes to it${this.granted.whyNotBeside(group)}`);
    this.granted.retire(group, topic);
    return allow();
  }

  /** Makes the master refuse sends, for an election. */
  stopSends(group: GroupState): Verdict {
    const verdict = this.mayInterrupt(group);
    if (verdict.granted) this.granted.stopSends(group);
    return verdict;
  }

  /** Whether producers have left a group that is fenced in this round. */
  mayInterrupt(group: GroupState): Verdict {
    const obstacle = obstacleToInterruption(group, this.granted.of(group), this.view);
    return obstacle ? deny(obstacle) : allow();
  }

  /** Moves producers between this cluster and the old one. A refusal elsewhere must not make a topic's pause longer. */
  migrate(step: MigrationStep): Verdict {
    const { view } = this;
    if (!view.migration?.memory.isJoined) return deny('once this cluster has joined');
    const blocker = step.type === 'resume' ? undefined : obstacleOf(this.blockers.ofCluster);
    const obstacle = blocker ?? obstacleToMigration(step, this.granted, { ...view, migration: view.migration });
    return obstacle ? deny(obstacle) : allow(grant(writeOf(step)));
  }

  // Stops

  /** Stops a working member of a group that is being rolled. */
  stopMember(group: GroupState, stop: Stop): Verdict {
    const verdict = this.maySpareMember(group);
    if (!verdict.granted) return verdict;
    const name = stop.pod.metadata.name;
    const readyPods = [...group.pods, ...this.granted.mastersBeside(group)];
    const replica = group.spec.mode === 'CONTROLLER' ? name : undefined;
    return this.stop(stop, { readyPods, replica }, { group });
  }

  /** Lets an evicted member stop, once producers have left its group. */
  releaseMember(group: GroupState, pod: string): Verdict {
    const verdict = this.maySpareMember(group);
    return verdict.granted ? this.releaseNow(pod) : verdict;
  }

  /**
   * Lets an evicted broker stop at once, because no send depends on it or its time is up. The gate still keeps a broker
   * that has the last copy of a message.
   */
  releaseNow(name: string): Verdict {
    const { observed, groups } = this.view;
    const pod = observed.pods.get(name);
    if (!pod || !observed.evicted.has(name)) return deny('it is not evicted');
    // A pod that belongs to no group needs no check here: its StatefulSet is gone, and the gate has allowed that.
    const group = groups.find(({ pods }) => pods.includes(name));
    return this.endPod(pod, group, (evidence) => [grant({ type: 'release', pod: name }, evidence)]);
  }

  /**
   * Stops a member of a group that has never opened. That needs no fence, since the group has no producers and no
   * messages.
   */
  stopMemberOfNewGroup(group: GroupState, stop: Stop): Verdict {
    const obstacle = obstacleToRestarts(this.blockers.ofRoll(group), this.view);
    if (obstacle) return deny(obstacle);
    return group.isNew
      ? this.stop(stop, {}, { group, evict: false })
      : deny('it may have served, so it must open first');
  }

  /** Stops a name server or a controller. */
  stopServer(stop: Stop): Verdict {
    const { desired } = this.view;
    const kind = serverKindOf(stop);
    const peers = podsOf(kind === 'nameServers' ? desired.nameService.workload : desired.controllers);
    const obstacle =
      obstacleToRestarts(this.blockers.ofServers(kind), this.view) ?? obstacleToServerStop(kind, peers, this.view);
    return obstacle ? deny(obstacle) : this.stop(stop, { readyPods: peers });
  }

  /** Replaces or removes an outdated pod that serves nobody. */
  stopBroken(stop: Stop, group: GroupState | undefined): Verdict {
    const name = stop.pod.metadata.name;
    const blocker = group ? this.blockers.ofRepair(group) : this.blockers.ofServers(serverKindOf(stop));
    const obstacle = obstacleOf(blocker) ?? obstacleToStopOfBroken(stop, group, this.view);
    if (obstacle) return deny(obstacle);
    const byChange = this.view.downPods.get(name)?.byChange ?? false;
    return this.stop(stop, { unreadyPod: isReady(stop.pod) ? undefined : name }, { group, evict: false, byChange });
  }

  /**
   * Restarts a replica that follows an old master. It is out of the sync state set and gets no message, so the group
   * loses no copy by that.
   */
  stopFollowerOfOldMaster(group: GroupState, replica: Member): Verdict {
    if (!group.master) return deny('it has no master');
    return this.restartReplica(group, replica, { readyPods: [group.master.pod] }, true);
  }

  /**
   * Restarts a replica so that it drops an incomplete message. No send depends on it, since its master waits for data.
   * Its pod is deleted and not evicted, since that master has used up the group's disruption budget.
   */
  stopReplicaWithHalfAMessage({ group }: MissingData, replica: Member): Verdict {
    return this.restartReplica(group, replica, {}, false);
  }

  /** Deletes StatefulSets of a cluster that is to stop: some of a group's, or else the name servers' and controllers'. */
  shutDown(sets: readonly StatefulSet[], group?: GroupState): Verdict {
    if (!this.view.desired.stopped) return deny('the cluster is not to stop');
    const obstacle =
      obstacleOf(this.blockers.ofCluster) ??
      (group
        ? obstacleToShutdownOf(group, sets, this.granted.of(group), this.view)
        : obstacleToShutdownOfServers(this.view));
    return obstacle ? deny(obstacle) : allow(...sets.map((set) => deletionOf(set)));
  }

  // Elections

  elect(group: GroupState, candidate: Member, id: number): Verdict {
    const { master } = group;
    const leader = this.view.observed.quorum?.value?.leader;
    if (!master || !leader || !this.granted.of(group).stopsSends) return deny(MASTER_TAKES_SENDS);
    const obstacle = obstacleToHandover(group, master, candidate, this.view);
    if (obstacle) return deny(obstacle);
    const write = { type: 'elect', pod: leader, group: group.name, id, from: master.pod, to: candidate.pod } as const;
    const { evicted, pods } = this.view.observed;
    // No broker is Ready while the name servers are away, and an evicted master must hand over all the same.
    const readyPods = evicted.has(master.pod)
      ? [master.pod, candidate.pod].filter((pod) => isReady(pods.get(pod)))
      : group.pods;
    return allow(grant(write, { readyPods }));
  }

  /** Writes a group's record at the controllers anew, with the member that has the best log as its master. */
  restoreRecord(group: GroupState, best: BestLog): Verdict {
    const { observed } = this.view;
    const leader = observed.quorum?.value?.leader;
    if (!leader) return deny('the controllers must have a leader');
    const obstacle = obstacleToRestoredRecord(group, best, this.view);
    if (obstacle) return deny(obstacle);
    const record = controllerRecordFor(group, best, observed);
    if (!record) return deny(`${best.member.pod} does not tell its id; delete that pod, and the next one will`);
    const note = (restoring?: true): Action => ({
      type: 'rememberSyncEpochs',
      epochs: { [group.name]: { epoch: record.leastSyncEpoch, restoring } },
    });
    return allow(note(true), grant({ type: 'restoreRecord', pod: leader, group: group.name, ...record }), note());
  }

  /** Has the controllers forget a group that is to be restored, or whose every message the user has given up. */
  forgetLostGroup(group: GroupState): Verdict {
    const { name, members, spec } = group;
    const { observed } = this.view;
    const quorum = observed.quorum?.value;
    if (!quorum || members.length > 0) return deny('the controllers must have a leader');
    const loss = missingDataOf(group, observed);
    if (!awaitsRestore(spec, observed) && !(loss && lossIsAccepted(loss, this.view))) return deny(NOT_ACCEPTED);
    const write = { type: 'forgetBrokers', pod: quorum.leader, group: name, ids: [] } as const;
    return quorum.syncStateSets.has(name) ? allow(grant(write)) : allow();
  }

  /**
   * Has the controllers forget some of a group's broker ids. With no ids they forget the whole group, which must have
   * no StatefulSet left.
   */
  forgetBrokers(name: string, ids: readonly number[]): Verdict {
    const quorum = this.view.observed.quorum?.value;
    if (!quorum || !mayForgetIds(name, ids, quorum, this.view)) return deny('it is in the sync set');
    return allow(grant({ type: 'forgetBrokers', pod: quorum.leader, group: name, ids }));
  }

  // Lost volumes

  /**
   * Has the replica with the longest log send its store to a static master. The master's own store is then put aside.
   */
  refill(loss: MissingData, command: string): Verdict {
    const { observed } = this.view;
    const { source, needsConsent } = refillSourceOf(loss, this.view);
    if (!source) return deny('no replica answers');
    if (needsConsent && !lossIsAccepted(loss, this.view)) return deny(NOT_ACCEPTED);
    if (!check.holdOnlyWholeMessages(replicasWithHalfAMessage(loss.group, loss.waiting[0], observed)))
      return deny('a replica holds half a message');
    const isUsedUp = observed.memory.members?.[source.pod]?.refills === NEXT_LOSS;
    const asking = engineCommandFor(source) === command ? [] : [grant({ type: 'refill', pod: source.pod, command })];
    return allow(...(isUsedUp ? [notingRefill(source, loss.name, observed)] : []), ...asking);
  }

  /** Whether a member may start on what is left of its damaged log. */
  mayCutLog(loss: MissingData, pod: string): Verdict {
    const survivor = survivorOf(loss, this.view);
    if (survivor?.cut?.pod !== pod) return deny('another member has a better log');
    return survivor.needsConsent && !lossIsAccepted(loss, this.view) ? deny(NOT_ACCEPTED) : allow();
  }

  /**
   * Gives up these members' stores, and those of replicas that were removed, by a note that their start scripts read. A
   * member that waits for data reads its note again and again. A silent member may already be past that point, so it
   * gets a new pod.
   */
  giveUpStores(loss: MissingData, pods: readonly string[]): Verdict {
    if (!lossIsAccepted(loss, this.view)) return deny(NOT_ACCEPTED);
    const { members, podsToReplace } = notesOfGivenUpStores(loss, pods, this.view.observed);
    const stops = podsToReplace.map(({ metadata: { name, uid } }) =>
      grant({ type: 'stopPod', pod: name, uid, evict: false }),
    );
    return Object.keys(members).length > 0 ? allow({ type: 'rememberMembers', members }, ...stops) : allow(...stops);
  }

  /** Replaces a pod whose store the user has given up, if the run that noted this was killed before it could. */
  replaceGivenUpPod({ metadata: { name, uid } }: Pod): Verdict {
    const isGivenUp = uid !== undefined && this.view.observed.memory.members?.[name]?.givenUpPod === uid;
    return isGivenUp ? allow(grant({ type: 'stopPod', pod: name, uid, evict: false })) : deny(NOT_ACCEPTED);
  }

  // Deletions

  /** Whether nothing is unread on a master, and nothing more will arrive. */
  isDrained(group: GroupState, closedForMs: number | undefined, backlog: readonly string[] | undefined): Verdict {
    const obstacle =
      obstacleOf(this.blockers.ofCluster) ?? obstacleToEndOfDrain(group, closedForMs, backlog, this.view);
    return obstacle ? deny(obstacle) : allow();
  }

  /** Deletes a drained group's StatefulSets. */
  deleteDrainedGroup(group: GroupState, master: Member, backlog: readonly string[] | undefined): Verdict {
    const verdict = this.isDrained(group, fencedFor(group, this.granted.of(group), this.view), backlog);
    if (!verdict.granted) return verdict;
    return this.deleteGroup(group, { unchanged: { pod: master.pod, end: master.commitLogMaxOffset } });
  }

  /** Deletes the StatefulSets of a group that has nothing to drain, or that the user has given up. */
  deleteUndrainedGroup(group: GroupState, ground: UndrainedGround): Verdict {
    const obstacle = obstacleOf(this.blockers.ofCluster) ?? obstacleToUndrainedDeletion(group, ground, this.view);
    return obstacle ? deny(obstacle) : this.deleteGroup(group, {});
  }

  /** Deletes a topic that has moved. `end` is the sum of its queues' ends on the master. */
  deleteDrainedTopic(group: GroupState, topic: string, drained: Verdict, end: bigint): Verdict {
    if (!drained.granted) return drained;
    const deletions = group.holders.map(({ pod, isMaster }) =>
      grant({ type: 'deleteTopics', pod, names: [topic] }, isMaster ? { unchanged: { pod, topic, end } } : {}),
    );
    return allow(...deletions);
  }

  /** Deletes what the user has declared to go, or what is left on one broker of something that the cluster no longer has. */
  deleteMetadata(pod: string, topics: readonly string[], consumerGroups: readonly string[]): Action[] {
    return [
      ...batches(consumerGroups, DELETIONS).map((names) => grant({ type: 'deleteGroups', pod, names })),
      ...batches(topics, DELETIONS).map((names) => grant({ type: 'deleteTopics', pod, names })),
    ];
  }

  /** Deletes objects that hold no data and run no pod. */
  deleteObjects(objects: readonly Manifest[]): Action[] {
    return objects
      .filter(({ kind }) => ['ConfigMap', 'Service', 'PodDisruptionBudget'].includes(kind))
      .map((object) => deletionOf(object));
  }

  /** Deletes an object that has left the chart. A broker leaves only by a drain. */
  deleteUnlisted(object: Manifest): Verdict {
    const obstacle = obstacleOf(this.blockers.ofCluster);
    if (obstacle) return deny(obstacle);
    const mayGo = roleOf(object) !== 'broker' && PRUNED_KINDS.some((kind) => kind === object.kind);
    return mayGo ? allow(deletionOf(object)) : deny('it may hold data');
  }

  private deleteGroup(group: GroupState, evidence: Evidence): Verdict {
    const { name, open } = group;
    const deletions = setsInOrderOfDeletion(group, this.view.observed).map((set, i) =>
      deletionOf(set, i === 0 ? evidence : {}),
    );
    const note: Action[] = open ? [{ type: 'markRemoved', name, removed: true }] : [];
    return allow(...note, ...deletions);
  }

  private fence(group: GroupState, fence: Fence, shared: readonly string[]): Verdict {
    const isWritableElsewhere = (topic: string): boolean => this.granted.isWritableBeside(group, topic);
    if (!check.haveSomewhereElse(shared, isWritableElsewhere)) {
      const stranded = shared.filter((topic) => !isWritableElsewhere(topic));
      return deny(`no other group takes writes to ${some(stranded)}${this.granted.whyNotBeside(group)}`);
    }
    this.granted.fence(group, fence, fence.scope === 'topics' ? shared : []);
    return allow();
  }

  private maySpareMember(group: GroupState): Verdict {
    const verdict = this.mayInterrupt(group);
    if (!verdict.granted) return verdict;
    const { copies } = writeStateOf(group, this.granted.of(group), this.blockers, this.view);
    return check.sendsNeedNoMoreThan(copies, group) ? verdict : deny('its sends still wait for that member');
  }

  private restartReplica(group: GroupState, { pod: name }: Member, evidence: Evidence, evict: boolean): Verdict {
    const { observed, stops } = this.view;
    const pod = observed.pods.get(name);
    if (!pod) return deny('its pod is gone');
    if (this.view.misplaced.has(name)) return deny('it might never run again');
    // An outdated replica would come back with the new template.
    const obstacle = stops.has(name) ? obstacleToRestarts(this.blockers.ofRepair(group), this.view, group) : undefined;
    if (obstacle) return deny(obstacle);
    const write = { type: 'stopPod', pod: name, uid: pod.metadata.uid, evict } as const;
    return this.endPod(pod, group, (more) => [grant(write, { ...more, ...evidence, replica: name })]);
  }

  private stop(stop: Stop, evidence: Evidence, { group, evict = true, byChange = true }: StopOptions = {}): Verdict {
    const { name, uid } = stop.pod.metadata;
    if (stop.leaves) {
      const obstacle = group && obstacleToRemovalOf(stop.pod, group, this.view);
      if (obstacle) return deny(obstacle);
      const losesId = group?.spec.mode === 'CONTROLLER';
      const note: Action[] = losesId ? [{ type: 'rememberLostId', pod: name, time: timeOf(this.view.observed) }] : [];
      return this.endPod(stop.pod, group, (more) => [...note, deletionOf(stop.set, { ...evidence, ...more })]);
    }
    if (!check.hasSeenItsTemplate(stop.set)) return deny("its StatefulSet's controller has not seen the new template");
    return this.endPod(stop.pod, group, (more) => [
      { type: 'rememberDownPod', pod: name, byChange },
      grant({ type: 'stopPod', pod: name, uid, evict }, { ...evidence, ...more }),
    ]);
  }

  /** Every stop and release of a member ends here, since its store may go with its pod. */
  private endPod(pod: Pod, group: GroupState | undefined, actionsWith: (evidence: Evidence) => Action[]): Verdict {
    const { view } = this;
    if (!group || !storeGoesWith(pod, view)) return allow(...actionsWith({}));
    const loss = unacceptedLossOf(pod, group, view);
    if (loss !== undefined) return deny(describeLoss(pod, group, loss));
    const { members, unchanged } = fullCopiesBeside(pod, group, view);
    const { before, after } = notesOfStop(pod, group, view);
    return allow(...before, ...actionsWith(members.length > 0 ? { unchanged } : {}), ...after);
  }
}
