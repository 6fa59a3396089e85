/** What simulated brokers answer. Settings, roles and users are the fake broker's, and the large tables are made here. */
import { RequestCode, ResultCode } from '../../../lib/remoting/codes';
import { Frame } from '../../../lib/remoting/frame';
import { parseProperties } from '../../unit/support/charts';
import { Handlers, json, recorded, Reply } from './remoting-server';
import { QUEUES } from './sizes';

const SETTINGS = parseProperties(recorded('accessMessageInMemoryHotRatio'));
const RUNTIME = JSON.parse(recorded('commitLogMaxOffset')).table;
const REPLICATION = JSON.parse(recorded('haConnectionInfo'));
const { later: TOPIC, ...SYSTEM_TOPICS } = JSON.parse(recorded('topicConfigTable')).topicConfigTable;
const { billing: GROUP, ...SYSTEM_GROUPS } = JSON.parse(recorded('subscriptionGroupTable')).subscriptionGroupTable;
const DATA_VERSION = '"dataVersion":{"counter":1,"stateVersion":1,"timestamp":1798052922331}';

const READ = 123_456;
const UNREAD = 100;
const queueIds = (count: number) => Array.from({ length: count }, (_, queue) => queue);
const rowsOf = (table: object) => Object.entries(table).map(([name, entry]) => `"${name}":${JSON.stringify(entry)}`);

/** Answers for a page of a table, or for all of it. */
function page({ fields }: Frame, kind: 'Topic' | 'Group', field: string, own: string[], shared: string[]): Reply {
  const total = own.length + shared.length;
  const start = Number(fields[`${kind.toLowerCase()}Seq`] ?? 0);
  const end = start + Number(fields[`max${kind}Num`] ?? total);
  const inShared = (index: number) => Math.max(0, index - own.length);
  const rows = own.slice(start, end).concat(shared.slice(inShared(start), inShared(end)));
  return { fields: { [`total${kind}Num`]: String(total) }, body: `{${DATA_VERSION},"${field}":{${rows}}}` };
}

/** What all brokers have alike. */
export class Contents {
  readonly topics: string[];
  readonly groups: string[];
  offsetsWritten = 0;
  /** The topics that hold messages. Each has one consumer group, which has not read the last of them. */
  filled = new Set<string>();
  commitLog = 0;
  offsets = { master: Buffer.alloc(0), replica: Buffer.alloc(0) };

  /** `store` has what the engine wrote for the first topic and the first consumer group. */
  constructor(
    readonly topicNames: string[],
    readonly groupNames: string[],
    store,
  ) {
    const copies = (names: string[], model: object, nameKey: string) =>
      rowsOf(Object.fromEntries(names.map((name) => [name, { ...model, [nameKey]: name }])));
    const topicsLikeFirst = (names: string[]) =>
      copies(names, { ...TOPIC, ...store.topics.get(names[0]) }, 'topicName');
    const ofGroups = ['%RETRY%', '%DLQ%'].map((prefix) => groupNames.map((name) => prefix + name));
    this.topics = [topicNames, ...ofGroups].flatMap(topicsLikeFirst);
    this.groups = copies(groupNames, { ...GROUP, ...store.groups.get(groupNames[0]) }, 'groupName');
    this.fill(0, 0);
  }

  /** Gives the first `count` topics messages and offsets. For `moved` of them, replicas have older offsets. */
  fill(count: number, moved: number) {
    const topics = this.topicNames.slice(0, count);
    const readerOf = (i: number) => this.groupNames[i % this.groupNames.length];
    const table = (behind: number) =>
      topics.map((topic, i) => {
        const offsets = queueIds(QUEUES).map((queue) => `${queue}:${i < behind ? READ - 1 : READ}`);
        return `"${topic}@${readerOf(i)}":{${offsets}}`;
      });
    const topicsByGroup: Record<string, string[]> = {};
    topics.forEach((topic, i) => (topicsByGroup[readerOf(i)] ??= []).push(topic));
    const body = (committed: string[], pulled: string[]) =>
      Buffer.from(
        `{${DATA_VERSION},"groupTopicMap":${JSON.stringify(topicsByGroup)},"offsetTable":{${committed}},"pullOffsetTable":{${pulled}}}`,
      );
    this.offsets = { master: body(table(0), table(0)), replica: body(table(moved), []) };
    this.filled = new Set(topics);
    this.commitLog += count * QUEUES * UNREAD * 1024;
  }
}

export function brokerHandlers(broker, contents: Contents): Handlers {
  const ownTopics = JSON.parse(JSON.stringify(SYSTEM_TOPICS).replaceAll('mq-0', broker.group));
  const endOf = (topic: string) => (contents.filled.has(topic) ? READ + UNREAD : 0);
  const accounts = () =>
    [...broker.store.accounts.values()].sort((a, b) => a.user.username.localeCompare(b.user.username));
  const aclOf = ({ user, acl }) => ({
    policies: [{ entries: acl.map((entry) => ({ ...entry, policyType: undefined })), policyType: 'Custom' }],
    subject: `User:${user.username}`,
  });

  return {
    [RequestCode.getConfig]: () => ({
      body: Object.entries({ ...SETTINGS, ...Object.fromEntries(broker.settings) })
        .map(([key, value]) => `${key}=${value}\n`)
        .join(''),
    }),
    [RequestCode.updateConfig]: ({ body }) => {
      for (const [key, value] of Object.entries(parseProperties(body.toString()))) broker.settings.set(key, value);
      return {};
    },
    [RequestCode.runtimeInfo]: () =>
      json({
        table: {
          ...RUNTIME,
          commitLogMinOffset: '0',
          commitLogMaxOffset: String(contents.commitLog),
          // A real reply is never the same twice.
          getMissTps: String(performance.now()),
        },
      }),
    [RequestCode.replicationStatus]: () => json(REPLICATION),
    [RequestCode.allTopics]: (request) =>
      page(request, 'Topic', 'topicConfigTable', rowsOf(ownTopics), contents.topics),
    [RequestCode.allGroups]: (request) =>
      page(request, 'Group', 'subscriptionGroupTable', rowsOf(SYSTEM_GROUPS), contents.groups),
    [RequestCode.listUsers]: () => json(accounts().map(({ user }) => user)),
    [RequestCode.listAcls]: () =>
      json(
        accounts()
          .filter(({ acl }) => acl.length > 0)
          .map(aclOf),
      ),
    [RequestCode.allOffsets]: () => ({ body: contents.offsets[broker.isMaster ? 'master' : 'replica'] }),
    [RequestCode.setOffset]: () => (contents.offsetsWritten++, {}),
    [RequestCode.queueEnd]: ({ fields }) => ({ fields: { offset: String(endOf(fields.topic)) } }),
    [RequestCode.topicStats]: ({ fields: { topic } }) => {
      const stats = JSON.stringify({
        lastUpdateTimestamp: endOf(topic) && 1798052922331,
        maxOffset: endOf(topic),
        minOffset: 0,
      });
      const queues = queueIds(ownTopics[topic]?.writeQueueNums ?? QUEUES).map(
        (queueId) => `${JSON.stringify({ brokerName: broker.group, queueId, topic })}:${stats}`,
      );
      return { body: `{"offsetTable":{${queues}},"topicPutTps":0.0}` };
    },
    [RequestCode.consumerProgress]: ({ fields: { topicList } }) => {
      const queues = topicList.split(';').flatMap((topic) => {
        const progress = `{"brokerOffset":${endOf(topic)},"consumerOffset":0,"lastTimestamp":0,"pullOffset":0}`;
        const count = ownTopics[topic]?.readQueueNums ?? (topic.startsWith('%') ? 1 : QUEUES);
        return queueIds(count).map(
          (queueId) => `${JSON.stringify({ brokerName: broker.group, queueId, topic })}:${progress}`,
        );
      });
      return { body: `{"consumeTps":0.0,"offsetTable":{${queues}}}` };
    },
    [RequestCode.timerCounts]: () => ({ body: `{${DATA_VERSION},"timingCount":{}}` }),
    [RequestCode.delayOffsets]: () => ({ body: `{${DATA_VERSION},"offsetTable":{}}` }),
    [RequestCode.consumers]: () => ({ code: ResultCode.noConsumer }),
    [RequestCode.brokerEpochs]: () => json({ epochList: [{ epoch: 1, startOffset: 0 }] }),
    [RequestCode.roleChanged]: () => ({}),
  };
}
