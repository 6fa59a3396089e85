/** One engine's connections to the old cluster, behind the interface of `OldServer`. */
import { hasAbility } from '../../../lib/connection/abilities';
import { Login } from '../../../lib/model/entries/credentials';
import { ReplyError } from '../../../lib/remoting/errors';
import type { Wire } from './client';
import { Connection, refused } from './connection';
import type { Broker } from './groups';
import { numberOf } from './older-versions';
import type { World } from './world';

/** Where a broker of RocketMQ 4 differs. */
class Version4Connection extends Connection {
  /** It takes one topic in each request, and drops what it does not know. */
  override async putTopics(topics) {
    for (const topic of topics) {
      this.refuseOnReplica(17);
      await super.putTopics([{ ...topic, order: false, topicSysFlag: topic.topicSysFlag ?? 0, attributes: undefined }]);
    }
  }

  override async putGroups(groups) {
    this.refuseOnReplica(200);
    await super.putGroups(groups);
  }

  /** It takes offsets of topics and consumer groups that it lacks. */
  override setOffsets(offsets) {
    return this.write('set offsets', () => {
      for (const { topic, group, queue, offset } of offsets)
        this.store.offsets.set(`${topic}@${group}@${queue}`, offset);
    });
  }

  protected override withPatchedAttributes(entry) {
    return { ...entry, attributes: undefined };
  }

  private refuseOnReplica(code: number) {
    if (!this.broker.isMaster) throw new ReplyError(this.pod, code, 1, "Can't modify topic or group from slave broker");
  }
}

export function oldServerAt(address: string, world: World, wire: Wire, logins: () => readonly Login[]) {
  const old = world.old!;
  const connections = new WeakMap<Broker, Connection>();
  const down = () => Promise.reject(refused(address));
  const connection = (): Connection => {
    const broker = old.machines.find((machine) => machine.address === address)?.broker;
    if (!broker) return new Proxy({ messages: { send: down } }, { get: (known, name) => known[name] ?? down }) as never;
    if (!connections.has(broker))
      connections.set(broker, new (old.isVersion4 ? Version4Connection : Connection)(broker, world, wire, logins));
    return connections.get(broker)!;
  };
  const nameServer = () => {
    const found = old.nameServers.find((one) => one.address === address);
    if (found?.state !== 'running' || found.isSilent) throw refused(address);
    return found;
  };
  const acl = async () => {
    const accounts = Array.from(await connection().accounts(), ([accessKey, { user, plain }]) => {
      return [accessKey, { accessKey, secretKey: user.password, admin: false, ...plain }] as const;
    });
    return { accounts: new Map(accounts), globalWhiteAddresses: old.whitelist };
  };
  return {
    get broker() {
      return connection();
    },
    get accounts() {
      return connection();
    },
    plainAccounts: { acl },
    nameServer: {
      registrations: async () => old.routes.registrationsOn(nameServer()),
      topicsOf: async (cluster: string) => old.routes.topicsOn(nameServer(), cluster),
      topicsWithFixedRoutes: async () => (nameServer(), old.fixedRoutes),
    },
    can: async (ability) => hasAbility(numberOf(old.props.version), ability),
  };
}
