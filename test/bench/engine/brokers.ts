/** Answers for the world's brokers, in replies that are as large as a real broker's. */
import { cacheByObject } from '../../../lib/support/cache';
import { RequestCode, ResultCode } from '../../../lib/remoting/codes';
import { Frame } from '../../../lib/remoting/frame';
import { Broker } from '../../simulation/world/groups';
import { parseProperties } from '../../unit/support/charts';
import { Handlers, json, recorded, Reply } from './remoting-server';

const SETTINGS = parseProperties(recorded('accessMessageInMemoryHotRatio'));
const RUNTIME = JSON.parse(recorded('commitLogMaxOffset')).table;
const REPLICATION = JSON.parse(recorded('haConnectionInfo'));
const { later: TOPIC, ...SYSTEM_TOPICS } = JSON.parse(recorded('topicConfigTable')).topicConfigTable;
const { billing: GROUP, ...SYSTEM_GROUPS } = JSON.parse(recorded('subscriptionGroupTable')).subscriptionGroupTable;
const DATA_VERSION = '"dataVersion":{"counter":1,"stateVersion":1,"timestamp":1798052922331}';

export const traffic = { offsetsWritten: 0 };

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

const tableRows = cacheByObject<string[]>();

/** Each entry gets the fields of a recorded one that the engine did not write. */
const rowsIn = (table: Map<string, object>, recordedEntry: object, systemEntries: object) =>
  tableRows(table, '', () => {
    const added = [...table].filter(([name]) => !(name in systemEntries));
    return rowsOf(Object.fromEntries(added.map(([name, entry]) => [name, { ...recordedEntry, ...entry }])));
  });

const offsetBodies = cacheByObject<Buffer>();

/** Consumers pull from a master, so only that has a second table of how far they have pulled. */
const offsetsOn = ({ store: { offsets }, isMaster }: Broker) =>
  offsetBodies(offsets, '', () => {
    const queuesByRow: Record<string, string[]> = {};
    const topicsByGroup: Record<string, string[]> = {};
    for (const [key, offset] of offsets) {
      const [topic, group, queue] = key.split('@');
      if (queue === '0') (topicsByGroup[group] ??= []).push(topic);
      (queuesByRow[`${topic}@${group}`] ??= []).push(`${queue}:${offset}`);
    }
    const rows = Object.entries(queuesByRow).map(([row, queues]) => `"${row}":{${queues}}`);
    return Buffer.from(
      `{${DATA_VERSION},"groupTopicMap":${JSON.stringify(topicsByGroup)},"offsetTable":{${rows}},"pullOffsetTable":{${isMaster ? rows : ''}}}`,
    );
  });

export function brokerHandlers(broker: Broker): Handlers {
  const { store, group } = broker;
  const ownTopics = JSON.parse(JSON.stringify(SYSTEM_TOPICS).replaceAll('mq-0', group.name));
  const queuesOf = (topic: string) => queueIds((ownTopics[topic] ?? store.topics.get(topic))?.readQueueNums ?? 0);
  const keyOf = (topic: string, queueId: number) => JSON.stringify({ brokerName: group.name, queueId, topic });
  const accounts = () => [...store.accounts.values()].sort((a, b) => a.user.username.localeCompare(b.user.username));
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
          commitLogMaxOffset: String(store.commitLog),
          // A real reply is never the same twice.
          getMissTps: String(performance.now()),
        },
      }),
    [RequestCode.replicationStatus]: () => json(REPLICATION),
    [RequestCode.allTopics]: (request) =>
      page(request, 'Topic', 'topicConfigTable', rowsOf(ownTopics), rowsIn(store.topics, TOPIC, ownTopics)),
    [RequestCode.allGroups]: (request) =>
      page(
        request,
        'Group',
        'subscriptionGroupTable',
        rowsOf(SYSTEM_GROUPS),
        rowsIn(store.groups, GROUP, SYSTEM_GROUPS),
      ),
    [RequestCode.listUsers]: () => json(accounts().map(({ user }) => user)),
    [RequestCode.listAcls]: () =>
      json(
        accounts()
          .filter(({ acl }) => acl.length > 0)
          .map(aclOf),
      ),
    [RequestCode.allOffsets]: () => ({ body: offsetsOn(broker) }),
    // The replicas share one table, so an offset that was stored for one would no longer be due to the others.
    [RequestCode.setOffset]: () => (traffic.offsetsWritten++, {}),
    [RequestCode.queueEnd]: ({ fields: { topic, queueId } }) => ({
      fields: { offset: String(store.statsOf(topic, Number(queueId)).maxOffset) },
    }),
    [RequestCode.topicStats]: ({ fields: { topic } }) => {
      const queues = queuesOf(topic).map((queue) => {
        const { lastUpdateTimestamp, maxOffset, minOffset } = store.statsOf(topic, queue);
        return `${keyOf(topic, queue)}:{"lastUpdateTimestamp":${lastUpdateTimestamp},"maxOffset":${maxOffset},"minOffset":${minOffset}}`;
      });
      return { body: `{"offsetTable":{${queues}},"topicPutTps":0.0}` };
    },
    [RequestCode.consumerProgress]: ({ fields: { topicList } }) => {
      const progressIn = (topic: string, queue: number) =>
        `${keyOf(topic, queue)}:{"brokerOffset":${store.statsOf(topic, queue).maxOffset},"consumerOffset":0,"lastTimestamp":0,"pullOffset":0}`;
      const queues = topicList.split(';').flatMap((topic) => queuesOf(topic).map((queue) => progressIn(topic, queue)));
      return { body: `{"consumeTps":0.0,"offsetTable":{${queues}}}` };
    },
    [RequestCode.timerCounts]: () => ({ body: `{${DATA_VERSION},"timingCount":{}}` }),
    [RequestCode.delayOffsets]: () => ({ body: `{${DATA_VERSION},"offsetTable":{}}` }),
    [RequestCode.consumers]: () => ({ code: ResultCode.noConsumer }),
    [RequestCode.brokerEpochs]: () => json({ epochList: [{ epoch: store.lastEpoch, startOffset: 0 }] }),
    [RequestCode.roleChanged]: () => ({}),
  };
}
