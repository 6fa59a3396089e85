/** Compares the world with the user's code. Each method yields what is not yet as declared. */
import { Annotation } from '../../../lib/model/names';
import { ROTATED_PASSWORD } from '../changes';
import { acceptsSends, offersWrites } from '../clients';
import type { Simulation } from '../simulation';
import { isPlacedOn, TOPICS, Version } from '../versions';
import { World } from '../world/world';
import { groupIn, isTransferSource } from './safety';

export class Goals {
  private readonly world: World;
  private readonly version: Version;

  constructor({ world, wanted }: Simulation) {
    this.world = world;
    this.version = wanted;
  }

  *all() {
    const { world, version } = this;
    for (const { name } of version.desired.groups) {
      yield* this.opened(name);
      yield* this.rolled(name);
      yield* this.placed(name);
    }
    for (const name of world.groups.keys()) if (!groupIn(version, name)) yield* this.removed(name);
    for (const { name, workload, role } of world.pods.servers.values())
      if (role !== 'broker') yield* this.current(name, workload);
    if (!version.declaration.monitored && world.api.all('PodMonitor').length > 0) yield 'a PodMonitor is not pruned';
    yield* this.entries();
    yield* this.settings();
  }

  /** Topics, consumer groups, subscriptions, users, passwords and applications' charts, on every open group that has a master. */
  *entries() {
    const { world, version } = this;
    const { newEntries, newUser } = version.declaration;
    const secret = Buffer.from(world.api.peek('Secret', 'shop').data.password, 'base64').toString();
    for (const { name, master, opened } of world.groups.values()) {
      if (!master || !opened || !world.isReachable(master) || !groupIn(version, name)) continue;
      const { topics, groups, accounts } = master.store;
      if (newEntries && !topics.has('invoices')) yield `${name} lacks the new topic`;
      if (newEntries && !groups.has('accounting')) yield `${name} lacks the new consumer group`;
      if (newEntries && master.store.offsets.get('invoices@accounting@0') !== 0n)
        yield `${name} lacks the offset of the new subscription`;
      if (newUser && !accounts.has('courier')) yield `${name} lacks the new user`;
      if (secret === ROTATED_PASSWORD && accounts.get('shop')?.user.password !== secret)
        yield `${name} still has the old password`;
      if (world.api.peek('ConfigMap', 'mq-from-shipping') && !topics.has('parcels'))
        yield `${name} lacks the application's topic`;
    }
  }

  /** On every broker that answers, and whose group's objects are applied. */
  *settings() {
    const { world, version } = this;
    for (const { name, settings, members } of version.desired.groups) {
      if (version.objects.some((object) => object.metadata.name.includes(name) && !world.isLive(object))) continue;
      for (const member of members) {
        const { broker } = world.pods.servers.get(`${member.name}-0`) ?? {};
        if (
          broker &&
          world.isReachable(broker) &&
          broker.settings.get('fileReservedTime') !== settings.fileReservedTime
        )
          yield `${broker.pod} lacks the new setting`;
      }
    }
  }

  *opened(name: string) {
    if (!this.world.groups.get(name)?.opened) yield `${name} has not opened`;
  }

  *removed(name: string) {
    if (this.world.podsOf(name).length > 0) yield `${name} has not been removed`;
  }

  *rolled(name: string) {
    const { members } = groupIn(this.version, name)!;
    for (const member of members) yield* this.current(`${member.name}-0`, member.name);
    if (this.world.podsOf(name).length > members.length) yield `${name} still has a replica that is not declared`;
  }

  private *placed(name: string) {
    const { master } = this.world.groups.get(name) ?? {};
    if (!master || !acceptsSends(master)) return yield `${name} takes no sends`;
    for (const topic of TOPICS) {
      const wanted = isPlacedOn(this.version.declaration, topic, name);
      if (offersWrites(master, topic) !== wanted) yield `${topic} is ${wanted ? 'not' : 'still'} writable on ${name}`;
      if (isTransferSource(this.version, topic, name) && master.store.topics.has(topic))
        yield `${topic} has not left ${name}`;
    }
  }

  private *current(pod: string, workload: string) {
    const { api } = this.world;
    const template = api.peek('StatefulSet', workload)?.spec.template.metadata.annotations[Annotation.template];
    if (api.peek('Pod', pod)?.metadata.annotations[Annotation.template] !== template)
      yield `${pod} has not been rolled`;
  }
}
