/** The promises about the last copy of a message. They count a message that has been read too: it could be read again. */
import { Plan } from '../../../lib/engine/plan/plan';
import { hashOf } from '../../../lib/support/hash';
import { offersWrites } from '../clients';
import type { Simulation } from '../simulation';
import { MINUTE, spoken } from '../time';
import { Version } from '../versions';
import { Group } from '../world/groups';
import { Server } from '../world/pods';
import { Message } from '../world/store';
import { World } from '../world/world';

/** How long an engine that can act may take to close a group whose replica acknowledges what it does not store. */
const LONGEST_FALSE_MS = MINUTE;

/** The name under which a user accepts what goes with one pod. */
export const lossWith = ({ name, uid }: Server) => `${name.split('-', 2).join('-')}:${hashOf(uid).slice(0, 12)}`;

export class Copies {
  private readonly world: World;
  /** When a plan last said of each group that it has lost messages. */
  private readonly toldAt = new Map<string, number>();
  private readonly falseSince = new Map<Group, number>();

  constructor(private readonly simulation: Simulation) {
    this.world = simulation.world;
  }

  readPlan({ accidents }: Plan) {
    for (const { kind, subject } of accidents) if (kind === 'MessagesLost') this.toldAt.set(subject, this.world.now);
  }

  /** The acknowledged messages of a group that would be on no volume without this pod's. */
  onlyOn(pod: string): Message[] {
    const { world } = this;
    const group = pod.split('-', 2).join('-');
    const isGoing = (member: string) =>
      world.pods.servers.get(member)?.state === 'terminating' && world.volumes.isDoomed(member);
    const ends = world
      .podsOf(group)
      .filter((member) => member !== pod && !isGoing(member))
      .map((member) => world.stores.get(member)?.trueEnd ?? 0n);
    return this.simulation.clients.sent.filter(
      (message) => message.group === group && !message.excused && ends.every((end) => message.position > end),
    );
  }

  /** An accident may take a message, but then the user must be told. */
  lose(messages: readonly Message[]) {
    for (const message of messages) Object.assign(message, { excused: true, lostAt: this.world.now });
  }

  /** The engine stops or releases a broker. */
  judgeEnd(server: Server, { declaration }: Version) {
    if (!this.world.volumes.isDoomed(server.name)) return;
    const end = this.world.stores.get(server.name)?.commitLog ?? 0n;
    const last = this.onlyOn(server.name).filter(({ position }) => position <= end);
    if (declaration.acceptDataLoss?.includes(lossWith(server))) {
      for (const message of last) message.excused = true;
      this.simulation.safety.losingVolume(server.name);
    } else if (last.length > 0)
      this.simulation.fail('keeps the last copy', `${server.name} is let go with the last copy of ${last.length}`);
  }

  /** Is called once the cluster has come to rest with no fault left. */
  judgeSilence() {
    const { clients, liveness, scenario } = this.simulation;
    // Only the engine's ConfigMap knows that a master of a synchronous group was taking sends alone.
    const isUnknowable = ({ onlyOn }: Message) =>
      onlyOn && liveness.memoryWasLost && scenario.first.replication === 'SYNC';
    const untold = clients.sent
      .filter(({ lostAt, group }) => lostAt !== undefined && (this.toldAt.get(group) ?? -Infinity) < lostAt)
      .filter((message) => !isUnknowable(message));
    if (untold.length > 0)
      this.simulation.fail('tells of every loss', `${untold[0].group} has lost ${untold.length}, and nobody was told`);
  }

  /** Is called as time passes. Says whether a group takes sends that a replica acknowledges falsely. */
  watch(isAttended: boolean) {
    const { world } = this;
    for (const group of world.groups.values()) {
      const { master } = group;
      const isFalse =
        isAttended && master && world.isReachable(master) && group.hasPartedLogs && offersWrites(master, 'orders');
      if (!isFalse) this.falseSince.delete(group);
      else if (!this.falseSince.has(group)) this.falseSince.set(group, world.now);
      const ms = world.now - (this.falseSince.get(group) ?? world.now);
      if (ms > LONGEST_FALSE_MS)
        this.simulation.fail('keeps one log', `${group.name} has been open for ${spoken(ms)} with two different logs`);
    }
    return this.falseSince.size > 0;
  }
}
