/** The promises of a migration. They are judged by the world alone. */
import { isDeepStrictEqual } from 'node:util';
import { deadLetterTopic } from '../../../lib/model/entries/entries';
import { TOOLS_GROUP } from '../../../lib/remoting/message-admin';
import { ROUTE_AGE_MS } from '../clients';
import { PromiseName } from '../promises/promises';
import { SECOND } from '../time';
import { READERS } from '../versions';
import { Group } from '../world/groups';
import { REGISTRATION_MS } from '../world/routes';
import { Message } from '../world/store';
import type { Move } from './move';
import { Producer, writable } from './stock-clients';
import { ADMIN, SHOPPER } from './traffic';

export type Side = 'old' | 'own';

/** The writes with which the engine restarts its own brokers. A plan announces the pause that those may cause. */
const OF_A_RESTART = /brokerPermission=4|^delete Pod|^elect /;

export class Judge {
  /** The longest time for which a producer of the ordered topic had no queue. */
  longestPauseMs = 0;
  /** When something last happened that the engine could not have seen in time. */
  surprisedAt = -Infinity;
  /** When a side last lacked a broker in some client's routes, for a reason that is none of the migration's. */
  private readonly troubledAt = { old: -Infinity, own: -Infinity };
  private readonly routedAt = new Map<string, number>();
  private readonly firstTopics;
  private readonly wasOpen = new Set<Group>();
  /** The topics that have had no queue since a mishap came between the engine's look and its write. */
  private readonly overtaken = new Set<string>();
  private offered: Producer[] = [];

  constructor(
    private readonly move: Move,
    private readonly fail: (promise: PromiseName, detail: string) => void,
  ) {
    const { traffic, old } = move;
    this.firstTopics = old.masters.map(({ store }) => store.topics);
    traffic.onRoute = (producer, isWritable) => this.judgeRoute(producer, isWritable);
    traffic.onKeyMoved = (last, to) => this.judgeKey(last, to);
    traffic.onRefusal = ({ pod }) => fail('fails no send', `${pod} is in a route, and turns a producer's login away`);
  }

  /** Is called as time passes, before clients act. */
  watch() {
    const { world, old, traffic } = this.move;
    const inUse = [...traffic.producers].flatMap(({ nameServer }) => nameServer ?? []);
    const isYoung = inUse.some(({ since }) => world.now <= since + REGISTRATION_MS + 5 * SECOND);
    const isUnlisted = ({ name }: Group) =>
      inUse.some((one) => !old.routes.registrationsOn(one).some(({ group, brokerId }) => group === name && !brokerId));
    const isOldAway = (group: Group) => !group.master || (this.move.restarted.has(group) && isUnlisted(group));
    const isOpen = ({ master }: Group) => master?.settings.get('brokerPermission') === '6';
    for (const group of world.groups.values()) if (isOpen(group)) this.wasOpen.add(group);
    if (isYoung || (!this.move.isOldStopped && [...old.groups.values()].some(isOldAway)))
      this.troubledAt.old = world.now;
    if (isYoung || [...this.wasOpen].some((group) => !isOpen(group))) this.troubledAt.own = world.now;
    for (const topic of this.overtaken) {
      if (traffic.producers.every((one) => one.topic !== topic || this.isOffered(one))) this.overtaken.delete(topic);
    }
    if (this.surprisedAt === -Infinity) return;
    for (const [side, { groups }] of [
      ['old', old],
      ['own', world],
    ] as const) {
      const perms = [...groups.values()].flatMap(({ master }) => master?.store.topics.get('ledger')?.perm ?? []);
      if (new Set(perms).size > 1) this.troubledAt[side] = world.now;
    }
  }

  beforeWrite(what: string) {
    if (/^delete .* on old\//.test(what)) this.fail('spares the old cluster', `the engine does ${what}`);
    const { producers } = this.move.traffic;
    this.offered = OF_A_RESTART.test(what) ? [] : producers.filter((one) => !one.isOrdered && this.isOffered(one));
  }

  afterWrite(what: string) {
    for (const { topic } of this.offered.filter((one) => !this.isOffered(one))) {
      if (this.surprisedAt === this.move.world.now) this.overtaken.add(topic);
      else this.fail('fails no send', `${topic} has no writable queue after the write "${what}"`);
    }
  }

  /** Is called once producers have stopped, and consumers have had the time to read everything. */
  judgeEnd(remaining: Side) {
    const { traffic, old, world, log } = this.move;
    for (const { message, owedTo } of traffic.unread.values()) {
      const { topic, kind, group, id } = message;
      const first = `first ${id} of ${topic} (${kind}) on ${group}, for ${[...owedTo].join(' and ')}`;
      return this.fail('loses no message', `${traffic.unread.size} are unread, ${first}`);
    }
    const topic = deadLetterTopic(READERS);
    const stores = [...(remaining === 'old' ? old : world).groups.values()].flatMap(
      ({ master }) => master?.store ?? [],
    );
    const waiting = stores.flatMap((store) =>
      store.from(topic, 0, store.offsets.get(`${topic}@${TOOLS_GROUP}@0`) ?? 0n),
    );
    const ids = new Set(waiting.map(({ message }) => message.id));
    const missing = [...traffic.deadLetters].filter((id) => !ids.has(id));
    if (missing.length > 0)
      this.fail('carries dead letters', `the ${remaining} side lacks ${missing.slice(0, 5).join(', ')}`);
    const texts = JSON.stringify([
      log,
      world.api.all('ConfigMap').filter(({ metadata }) => metadata.name === 'mq-engine'),
    ]);
    for (const { username, password } of [ADMIN, SHOPPER])
      if (texts.includes(password)) this.fail('keeps passwords', `that of ${username} is shown`);
    if (remaining === 'old') this.judgeOldCluster();
  }

  /** Every producer must be able to send by the end. */
  judgeRoutes() {
    const stuck = this.move.traffic.producers.find((one) => !this.isOffered(one));
    if (stuck) this.fail('converges', `${stuck.topic} has no writable queue at the end`);
  }

  private judgeOldCluster() {
    const { machines, masters } = this.move.old;
    for (const { name, written, settings } of machines)
      for (const [key, value] of settings)
        if (written.get(key) !== value) this.fail('spares the old cluster', `${name} is left with ${key}=${value}`);
    masters.forEach(({ name, store }, i) => {
      for (const [topic, config] of this.firstTopics[i])
        if (!isDeepStrictEqual(store.topics.get(topic), config))
          this.fail('spares the old cluster', `${name} is left with ${JSON.stringify(store.topics.get(topic))}`);
    });
  }

  private isOffered({ nameServer, topic }: Producer) {
    return nameServer !== undefined && writable(this.move.old.routes.routeOn(nameServer, topic)).length > 0;
  }

  /** Whether a route that was used at some time, or since, may have lacked one of a side's brokers. */
  private isTroubled(side: Side, since = this.move.world.now) {
    return since <= this.troubledAt[side] + ROUTE_AGE_MS + 10 * SECOND;
  }

  /** A topic that was made on closed brokers has had no route to lose. */
  private judgeRoute({ clientId, topic, isOrdered }: Producer, isWritable: boolean) {
    const { now } = this.move.world;
    const routedAt = this.routedAt.get(clientId);
    if (isWritable) return void this.routedAt.set(clientId, now);
    if (routedAt === undefined || this.overtaken.has(topic)) return;
    if (isOrdered) this.longestPauseMs = Math.max(this.longestPauseMs, now - routedAt);
    else if (!this.isTroubled('old') && !this.isTroubled('own'))
      this.fail('fails no send', `${clientId} finds no writable queue of ${topic}`);
  }

  /**
   * No key may ever cross to the other side early. Within one side keys move by themselves, while one of its groups is
   * out of the routes, and while a mishap has left the topic open on one of its brokers and closed on another.
   */
  private judgeKey({ group: from, sentAt }: Message, to: string) {
    const { old } = this.move;
    const [side, next] = [from, to].map((name): Side => (old.groups.has(name) ? 'old' : 'own'));
    if (side === next && this.isTroubled(side, sentAt)) return;
    this.fail('keeps FIFO order', `a key of ledger goes to ${to} while its last message is unread on ${from}`);
  }
}
