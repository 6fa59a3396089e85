import { isReady } from '../../kubernetes/objects';
import { some } from '../../support/text';
import { keyFor, Key } from '../plan/keys';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { Member } from '../state/group-view';
import { SECOND, waitedFor } from '../state/time';
import { acceptsTopic, isOpenForWrites } from '../state/write-routes';
import { hasDiskSpace } from './checks';
import { closedTopicsOf, Restriction, UNRESTRICTED } from './write-state';

/** How long a group whose pods are all ready is taken to be serving though it does not answer the engine. */
const DOUBT_MS = 20 * SECOND;

export const silenceOf = ({ name }: GroupState): Key => keyFor('silentMaster', name);

/** How far below its limit a disk must be to count as having room again, so that routes do not flap. */
const ROOM_AGAIN = 0.05;

/** Whether any member's disk is nearly full. A replica stores whatever its master does, so the fullest disk counts. */
export function hasFullDisk({ members, remembered }: GroupState): boolean {
  const margin = remembered?.diskFull ? ROOM_AGAIN : 0;
  return members.some((member) => !hasDiskSpace(margin ? { ...member, diskRatio: member.diskRatio + margin } : member));
}

/** What the gate has granted so far in one round, and where that leaves producers. Only the gate adds to it. */
export class Restrictions {
  private readonly granted = new Map<GroupState, Restriction>();
  private readonly retiring = new Set<string>();
  /** The groups that can take writes as they were seen. A fence only ever takes one away. */
  private open?: readonly (readonly [GroupState, Member])[];
  private serving?: readonly (readonly [GroupState, Member])[];

  constructor(private readonly view: ClusterView) {}

  of(group: GroupState): Restriction {
    return this.granted.get(group) ?? UNRESTRICTED;
  }

  fence(group: GroupState, fence: Restriction['fence'], closedTopics: Iterable<string>): void {
    const before = this.of(group);
    this.granted.set(group, { ...before, fence, closedTopics: new Set([...before.closedTopics, ...closedTopics]) });
    this.serving = undefined;
  }

  /** Keeps a group's stored fence, and the topics that are closed with it, as they are. */
  keep(group: GroupState): void {
    this.fence(group, group.fence, group.fence?.scope === 'topics' ? closedTopicsOf(group) : []);
  }

  closeTopic(group: GroupState, topic: string): void {
    this.fence(group, this.of(group).fence, [topic]);
  }

  /** Notes that a topic's own permission is about to end its writes on a group. */
  retire(group: GroupState, topic: string): void {
    this.retiring.add(`${group.name} ${topic}`);
  }

  stopSends(group: GroupState): void {
    this.granted.set(group, { ...this.of(group), stopsSends: true });
  }

  /** Whether a group can really take writes, and will after this round too. */
  serves(group: GroupState): boolean {
    return this.masters().some(([other]) => other === group);
  }

  isWritableBeside(group: GroupState, topic: string): boolean {
    const isClosing = (other: GroupState): boolean =>
      this.of(other).closedTopics.has(topic) || (this.retiring.size > 0 && this.retiring.has(`${other.name} ${topic}`));
    return this.masters().some(
      ([other, master]) => other !== group && acceptsTopic(master, topic) && !isClosing(other),
    );
  }

  /** The pods that producers are relying on while this group is closed. */
  mastersBeside(group: GroupState): string[] {
    return this.masters().flatMap(([other]) => (other === group ? [] : this.neededBy(other)));
  }

  /**
   * Whether another group has only just stopped answering, though its pods are ready. One missed answer must not send
   * producers back to a group that is in the middle of its restarts.
   */
  isInDoubt(group: GroupState): boolean {
    const { groups, observed } = this.view;
    return groups.some(
      (other) =>
        other !== group &&
        other.open &&
        !other.master &&
        other.pods.every((pod) => isReady(observed.pods.get(pod))) &&
        waitedFor(silenceOf(other), observed) < DOUBT_MS,
    );
  }

  /**
   * The end of a denial's text. It names the other groups whose disks are too full to take writes, since the user may
   * not see that.
   */
  whyNotBeside(group: GroupState): string {
    const full = this.view.groups.filter((other) => other !== group && hasFullDisk(other));
    if (full.length === 0) return '';
    return `: the disk of ${some(full.map(({ name }) => name))} is nearly full; raise storage.size, or add a group`;
  }

  /**
   * The pods that a group needs in order to take sends. Those include its replicas only if a send needs more than one
   * copy.
   */
  private neededBy({ master, pods }: GroupState): readonly string[] {
    const isAlone = master?.config.get('inSyncReplicas') === '1';
    return isAlone ? [master.pod] : pods.filter((pod) => isReady(this.view.observed.pods.get(pod)));
  }

  private masters(): readonly (readonly [GroupState, Member])[] {
    this.open ??= this.view.groups.flatMap((group) => {
      const { master } = group;
      return master && isOpenForWrites(group, this.view) && !hasFullDisk(group) ? [[group, master] as const] : [];
    });
    return (this.serving ??= this.open.filter(([group]) => !this.of(group).fence));
  }
}
