/** The requests that write topics, consumer groups and users, and a name server's port. */
import { Duplex } from 'node:stream';
import { FrameDecoder } from '../../../lib/remoting/frame';
import { frameOf } from '../../unit/support/frames';
import { isBefore } from './older-versions';
import type { Handler, Port } from './port';

const json = (value: unknown) => ({ body: JSON.stringify(value) });
const parsed = (body: Buffer) => JSON.parse(body.toString());

function patched(old = {}, patch: Record<string, string> = {}) {
  const attributes = { ...old };
  for (const [key, value] of Object.entries(patch)) {
    if (key.startsWith('+')) attributes[key.slice(1)] = value;
    else delete attributes[key.slice(1)];
  }
  return attributes;
}

/** RocketMQ 4 drops what it does not know, keeps a deleted topic's offsets, and takes no write on a replica. */
function tableHandlers(port: Port): Record<number, Handler> {
  const { store, settings } = port.broker;
  const isOld = isBefore(port, '5.0.0');
  let counter = 0;
  const writing =
    (write: (...request: Parameters<Handler>) => unknown): Handler =>
    (fields, body) => {
      if (isOld && settings.get('brokerId') !== '0')
        return { code: 1, remark: "Can't modify topic or subscription group from slave broker" };
      write(fields, body);
      counter++;
      return {};
    };
  const withAttributes = (entry, old) => ({ ...entry, attributes: patched(old?.attributes, entry.attributes) });
  const known = new WeakMap<object, number>();
  const versionOf = (table: object) => ({
    counter: known.get(table) ?? known.set(table, ++counter).get(table),
    timestamp: 0,
  });
  return {
    21: () => json({ dataVersion: versionOf(store.topics), topicConfigTable: Object.fromEntries(store.topics) }),
    201: () => json({ dataVersion: versionOf(store.groups), subscriptionGroupTable: Object.fromEntries(store.groups) }),
    17: writing(({ topic, readQueueNums, writeQueueNums, perm }) =>
      store.putTopics([
        { topicName: topic, readQueueNums: +readQueueNums, writeQueueNums: +writeQueueNums, perm: +perm, order: false },
      ]),
    ),
    200: writing((_, body) => {
      const { groupName, consumeEnable, consumeBroadcastEnable, retryMaxTimes } = parsed(body);
      store.putGroups([{ groupName, consumeEnable, consumeBroadcastEnable, retryMaxTimes }]);
    }),
    207: writing(({ groupName }) => store.deleteGroup(groupName)),
    215: writing(({ topic }) => {
      const offsets = [...store.offsets];
      store.deleteTopic(topic);
      for (const [key, offset] of isOld ? offsets : []) store.offsets.set(key, offset);
    }),
    45: () => json({ offsetTable: {} }),
    ...(!isOld && {
      18: writing((_, body) =>
        store.putTopics(
          parsed(body).topicConfigList.map((one) => withAttributes(one, store.topics.get(one.topicName))),
        ),
      ),
      225: writing((_, body) =>
        store.putGroups(
          parsed(body).groupConfigList.map((one) => withAttributes(one, store.groups.get(one.groupName))),
        ),
      ),
      61: () => json({ timingCount: {} }),
    }),
  };
}

function acl1Handlers({ broker: { store } }: Port): Record<number, Handler> {
  const list = (text: string) => text.split(',').filter(Boolean);
  return {
    50: ({
      accessKey,
      secretKey,
      admin,
      topicPerms,
      groupPerms,
      defaultTopicPerm,
      defaultGroupPerm,
      whiteRemoteAddress,
    }) => {
      const permissions = {
        defaultTopicPerm,
        defaultGroupPerm,
        topicPerms: list(topicPerms),
        groupPerms: list(groupPerms),
      };
      const plain = { admin: admin === 'true', whiteRemoteAddress, ...permissions };
      store.accounts.set(accessKey, { user: { username: accessKey, password: secretKey }, acl: [], plain });
      return {};
    },
    51: ({ accessKey }) => (store.accounts.delete(accessKey) ? {} : { code: 210 }),
    54: () => {
      const accounts = [...store.accounts.values()].map(({ user, plain = { admin: true } }) => ({
        accessKey: user.username,
        secretKey: user.password,
        ...plain,
      }));
      return json({ globalWhiteAddrs: [], plainAccessConfigs: accounts });
    },
  };
}

function acl2Handlers({ broker: { store } }: Port): Record<number, Handler> {
  const accountOf = (subject: string) => store.accounts.get(subject.slice('User:'.length));
  const putUser: Handler = ({ username }, body) => (
    store.accounts.set(username, { acl: [], ...store.accounts.get(username), user: parsed(body) }),
    {}
  );
  const without = (acl, resources: string[]) => acl.filter(({ resource }) => !resources.includes(resource));
  return {
    3001: putUser,
    3002: putUser,
    3003: ({ username }) => (store.accounts.delete(username), {}),
    3004: () => ({}),
    3005: () => json([...store.accounts.values()].map(({ user }) => ({ userType: 'Super', ...user }))),
    3006: ({ subject }, body) => {
      const [account, [{ entries }]] = [accountOf(subject), parsed(body).policies];
      account.acl = [
        ...without(
          account.acl,
          entries.map(({ resource }) => resource),
        ),
        ...entries,
      ];
      return {};
    },
    3008: ({ subject, resource }) => ((accountOf(subject).acl = without(accountOf(subject).acl, [resource])), {}),
    3010: () =>
      json(
        [...store.accounts].map(([name, { acl }]) => ({
          subject: `User:${name}`,
          policies: [{ policyType: 'Custom', entries: acl }],
        })),
      ),
  };
}

export function takeEntries<P extends Port>(port: P): P {
  Object.assign(port.handlers, tableHandlers(port), isBefore(port, '5.3.0') ? acl1Handlers(port) : acl2Handlers(port));
  return port;
}

/** It checks no signature, as no name server does. */
export class NameServerPort {
  /** The key-value config, whatever the namespace. */
  readonly values = new Map<string, string>();
  readonly deletedRoutes: string[] = [];
  isUp = true;
  private readonly handlers: Record<number, Handler> = {
    100: ({ key, value }) => (this.values.set(key, value), {}),
    102: ({ key }) => (this.values.delete(key), {}),
    216: ({ topic }) => (this.deletedRoutes.push(topic), {}),
    219: () => (this.values.size > 0 ? json({ table: Object.fromEntries(this.values) }) : { code: 22 }),
  };

  dial() {
    const decoder = new FrameDecoder();
    const stream = new Duplex({
      read: () => undefined,
      write: (chunk, _encoding, done) => {
        if (!this.isUp) return void stream.destroy();
        for (const { code, opaque, fields, body } of decoder.push(chunk)) {
          const reply = this.handlers[code](fields, body);
          stream.push(frameOf({ opaque, code: reply.code ?? 0 }, reply.body));
        }
        done();
      },
    });
    return stream;
  }
}
