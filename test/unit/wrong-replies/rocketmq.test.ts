import { connect, createServer, Socket } from 'node:net';
import fc from 'fast-check';
import { fitsInHeap } from '../../../lib/support/reply-limits';
import { AccountAdmin } from '../../../lib/remoting/account-admin';
import { BrokerAdmin } from '../../../lib/remoting/broker-admin';
import { readClients } from '../../../lib/remoting/clients';
import { Caller, Connection } from '../../../lib/remoting/connection';
import { ControllerAdmin } from '../../../lib/remoting/controller-admin';
import { ConnectionError, ProtocolError, ReplyError } from '../../../lib/remoting/errors';
import { FrameDecoder } from '../../../lib/remoting/frame';
import { MessageAdmin } from '../../../lib/remoting/message-admin';
import { messageTypesOf } from '../../../lib/remoting/message-kinds';
import { NameServerAdmin } from '../../../lib/remoting/name-server-admin';
import { compareOffsets, consumersByTopic } from '../../../lib/remoting/offsets';
import { neverUsedTopics } from '../../../lib/remoting/used-topics';
import { frameOf, recordBytes } from '../support/frames';
import { listen, stopServers } from '../support/servers';
import { damaged, damages, FUZZ } from './damage';

const saying = (body: string | Buffer, fields = {}): Caller => ({
  call: async () => ({
    server: 'peer-7',
    code: 0,
    opaque: 1,
    isReply: true,
    remark: '',
    fields,
    body: Buffer.from(body),
  }),
});
const broker = (caller: Caller) => new BrokerAdmin(caller);
const messages = (caller: Caller) => new MessageAdmin(caller);

async function expectRefusal(reading: Promise<unknown>, detail: string | RegExp = '') {
  await expect(reading).rejects.toThrow(ProtocolError);
  await expect(reading).rejects.toThrow(/^peer-7 did not answer with /);
  if (detail) await expect(reading).rejects.toThrow(detail);
}

const QUEUE = { topic: 't', queue: 0 };
const TOPIC = { topicName: 't', readQueueNums: 1, writeQueueNums: 1, perm: 6 };
const STATS = '{"lastUpdateTimestamp":0,"maxOffset":900,"minOffset":0}';
const OFFSETS = '{"dataVersion":{},"offsetTable":{"t@g":{0:5,1:7},"u@g":{"0":1}},"pullOffsetTable":{}}';
const RECORD = recordBytes({
  ...QUEUE,
  offset: 0,
  position: 0,
  at: 1,
  body: Buffer.from('hi'),
  properties: { a: 'b' },
});
const RUNTIME = {
  brokerVersionDesc: 'V5_5_0',
  commitLogMinOffset: '1073741824',
  commitLogMaxOffset: '1073741900',
  commitLogDiskRatio: '0.32',
  putTps: '2.5 1.0 ',
  dispatchBehindBytes: '0',
  timerCongestNum: '3',
  timerOffsetBehind: '1',
};
const key = (queueId: number, topic = 't') => JSON.stringify({ brokerName: 'b', queueId, topic });

/** Every reader, with a body and a header that it takes. */
const READERS: [string, (caller: Caller) => Promise<unknown>, string | Buffer, object?][] = [
  ['settings', (c) => broker(c).config(), 'a=b\nbrokerId=0\n'],
  ['runtime information', (c) => broker(c).runtimeInfo(), JSON.stringify({ table: RUNTIME })],
  ['replicas', (c) => broker(c).replicas(), '{"haConnectionInfo":[{"diff":0,"inSync":true}]}'],
  ['epochs', (c) => broker(c).lastEpoch(), '{"epochList":[{"epoch":1,"startOffset":0}]}'],
  [
    'topics',
    (c) => broker(c).topics(),
    JSON.stringify({ dataVersion: {}, topicConfigTable: { t: TOPIC } }),
    { totalTopicNum: '1' },
  ],
  [
    'consumer groups',
    (c) => broker(c).groups(),
    '{"dataVersion":{},"subscriptionGroupTable":{"g":{"attributes":{},"groupName":"g"},"h":{"attributes":{"$ref":"$.subscriptionGroupTable.g.attributes"},"groupName":"h"}}}',
  ],
  ['queues', (c) => broker(c).queues('t'), `{"offsetTable":{${key(1)}:${STATS},${key(0)}:${STATS}}}`],
  ['unused topics', (c) => neverUsedTopics(c, [TOPIC]), `{"offsetTable":{${key(0)}:{"brokerOffset":0}}}`],
  ["a queue's end", (c) => broker(c).queueEnd('t', 0), '', { offset: '5' }],
  ['queue entries', (c) => broker(c).tagHashes('t', 0, 0n), '{"queueData":[{"tagsCode":-5}]}'],
  ['timers', (c) => broker(c).timers(), '{"timingCount":{"t":{"count":2}}}'],
  ['delay offsets', (c) => broker(c).delayOffsets(), '{"offsetTable":{1:5}}'],
  ['offsets', (c) => broker(c).offsets(), OFFSETS],
  ['consumers by topic', (c) => consumersByTopic(broker(c)), OFFSETS],
  [
    'offsets to compare',
    async (c) => [...(await compareOffsets(broker(c), broker(saying('{"offsetTable":{}}'))))],
    OFFSETS,
  ],
  ['a topic', (c) => messages(c).topic('t'), JSON.stringify(TOPIC)],
  ['consumers', (c) => broker(c).hasConsumers('g'), '{"connectionSet":[{}],"messageModel":"CLUSTERING"}'],
  [
    'replication',
    (c) => broker(c).replication(),
    '{"haConnectionInfo":[],"inSyncSlaveNums":0,"master":true,"masterCommitLogMaxOffset":0}',
  ],
  ["a topic's readers", (c) => messages(c).readersOf('t'), '{"groupList":["g"]}'],
  ['a stored offset', (c) => messages(c).storedOffset('g', QUEUE), '', { offset: '5' }],
  ['the offset at a time', (c) => messages(c).offsetAt(QUEUE, 0), '', { offset: '5' }],
  ['a page of messages', (c) => messages(c).read(QUEUE, 0, 1).next(), RECORD, { nextBeginOffset: '1' }],
  ['messages by key', (c) => messages(c).lookUp('t', 'key', 'k', 0, 1), RECORD],
  [
    'a receipt',
    (c) => messages(c).send(QUEUE, { body: RECORD, properties: new Map() }),
    '',
    { msgId: 'AB', queueOffset: '0' },
  ],
  [
    'registrations',
    (c) => new NameServerAdmin(c).registrations(),
    '{"brokerAddrTable":{"b":{"brokerAddrs":{0:"h:1"},"cluster":"c"}}}',
  ],
  ["a cluster's topics", (c) => new NameServerAdmin(c).topicsOf('c'), '{"topicList":["t"]}'],
  ['fixed routes', (c) => new NameServerAdmin(c).topicsWithFixedRoutes(), '{"table":{"t":"b:4"}}'],
  ['producers', (c) => readClients(c, [], 0), '{"data":{"p":[{"clientId":"a"}]}}'],
  [
    'connected consumers',
    (c) => readClients(c, ['g'], 0),
    '{"connectionSet":[{"clientAddr":"h:1","clientId":"a"}],"subscriptionTable":{},"data":{},"mqTable":{},"properties":{},"subscriptionSet":[]}',
  ],
  [
    'types of message',
    (c) =>
      messageTypesOf({ messages: messages(c), queues: async () => new Map([[0, { minOffset: 0n, maxOffset: 1n }]]) }),
    RECORD,
    { nextBeginOffset: '1' },
  ],
  ['the leader', (c) => new ControllerAdmin(c).isLeader(), '', { isLeader: 'false' }],
  [
    'sync state sets',
    (c) => new ControllerAdmin(c).syncStateSets(['b']),
    '{"replicasInfoTable":{"b":{"inSyncReplicas":[{"brokerAddress":"h:1","brokerId":1}],"notInSyncReplicas":[]}}}',
  ],
  [
    'accounts',
    (c) => new AccountAdmin(c).accounts(),
    '[{"username":"u","password":"p","userType":"Normal","subject":"User:u"}]',
  ],
];

describe.each(READERS)('the reader of %s', (name, read, body, fields = {}) => {
  test('takes its reply, and no other', async () => {
    expect(await read(saying(body, fields))).toBeDefined();
    const lists = ['offsetTable', 'timingCount', 'brokerAddrTable', 'replicasInfoTable', 'topicConfigTable'];
    const others = [
      '{}',
      '{"error":"no"}',
      'null',
      '0',
      '<html a=b>no</html>',
      `{${lists.map((field) => `"${field}":[]`)}}`,
    ];
    // A broker that has no users or no ACLs really sends no body.
    for (const other of name === 'accounts' ? others : [...others, '', '[]']) {
      await expectRefusal(read(saying(other)));
      if (body !== '') await expectRefusal(read(saying(other, fields)));
    }
  });

  test('gives a value or an error that names the server, whatever the damage', () =>
    fc.assert(
      fc.asyncProperty(damages, async (damage) => {
        const header = Object.entries(fields).map(([field, text]) => [field, `${damaged(Buffer.from(text), damage)}`]);
        const caller =
          body === '' ? saying('', Object.fromEntries(header)) : saying(damaged(Buffer.from(body), damage), fields);
        await read(caller).then(
          (value) =>
            JSON.stringify(value, (_, item) => {
              if (Number.isNaN(item)) throw new Error('a value is NaN');
              return item instanceof Map ? [...item] : typeof item === 'bigint' ? 0 : item;
            }),
          (error) => {
            if (!(error instanceof ProtocolError && error.message.startsWith('peer-7 '))) throw error;
          },
        );
      }),
      FUZZ,
    ));
});

describe('runtime information', () => {
  const read = (changes: object) => {
    const table = { ...RUNTIME, ...changes };
    return broker({
      ...saying(JSON.stringify({ table })),
      can: async () => table.brokerVersionDesc !== 'V4_9_7',
    }).runtimeInfo();
  };

  test.each(Object.keys(RUNTIME))('without %s is an error', (field) => expectRefusal(read({ [field]: undefined })));

  test.each(
    Object.keys(RUNTIME)
      .slice(1)
      .filter((field) => field !== 'putTps'),
  )('with no number in %s is an error', async (field) => {
    for (const text of ['', ' ', 'null', '0x10']) await expectRefusal(read({ [field]: text }), field);
  });

  test.each([
    [
      'has run for long',
      {},
      { commitLogMinOffset: 2n ** 30n, writesPerSecond: 2.5, timedMessages: 4, unfiledTimers: 1 },
    ],
    [
      'has just started',
      { putTps: '  ', commitLogMinOffset: '-1', commitLogDiskRatio: '-1.0' },
      { writesPerSecond: 0, commitLogMinOffset: 0n },
    ],
    ['has a nearly empty disk', { commitLogDiskRatio: '1.0E-4' }, { diskRatio: 0.0001 }],
    ['has cut its log behind its timers', { timerOffsetBehind: '-3' }, { timedMessages: 3 }],
    [
      'is too old for timers',
      { brokerVersionDesc: 'V4_9_7', timerCongestNum: undefined, timerOffsetBehind: undefined },
      { timedMessages: 0 },
    ],
  ])('of a broker that %s is read', async (_name, changes, expected) =>
    expect(await read(changes)).toMatchObject(expected),
  );
});

test('the empty tables that real servers send are read as empty', async () => {
  const nothing = saying(
    '{"dataVersion":{},"offsetTable":{},"timingCount":{},"brokerAddrTable":{},"epochList":[],"haConnectionInfo":[]}',
  );
  const admin = broker(nothing);
  expect([await admin.lastEpoch(), await admin.replicas()]).toEqual([0, { connected: 0, inSync: 0 }]);
  const tables = [
    admin.queues('t'),
    admin.timers(),
    admin.delayOffsets(),
    admin.offsets(),
    new NameServerAdmin(nothing).registrations(),
  ];
  const withoutBody = [new AccountAdmin(saying('')).accounts(), new ControllerAdmin(saying('')).syncStateSets([])];
  for (const table of [...tables, ...withoutBody]) expect([...(await table)]).toEqual([]);
});

describe("a topic's queues", () => {
  const read = (...keys: string[]) =>
    broker(saying(`{"offsetTable":{${keys.map((one) => `${one}:${STATS}`)}}}`)).queues('t');

  test('are told apart however their keys are spaced', async () => {
    const spaced = [0, 1].map((id) => key(id).replaceAll(':', ' : '));
    expect([...(await read(...spaced)).keys()]).toEqual([0, 1]);
  });

  test.each([
    [[key(0), key(2)], 'queue 1 is missing'],
    [[key(0, 'u')], 'a queue of u'],
    [['{"topic":"t"}'], 'queueId'],
  ])('with the keys %j are an error', (keys, detail) => expectRefusal(read(...keys), detail));
});

test.each([
  ['500', 'it counts 500 of them, and sent 0'],
  ['50000', 'do not add up'],
  ['2000000000', 'the limit is'],
  ['x', 'totalTopicNum'],
  ['-1', 'totalTopicNum'],
])('no topics under a header that counts %s are an error', (totalTopicNum, detail) =>
  expectRefusal(broker(saying('{"dataVersion":{},"topicConfigTable":{}}', { totalTopicNum })).topics(), detail),
);

test.each(['9007199254740993', '1152921504606846977'])('the offset %s is named, and never rounded', (offset) =>
  expectRefusal(messages(saying('', { offset })).storedOffset('g', QUEUE), `${offset} is more than a queue can hold`),
);

describe('the work on a reply is limited', () => {
  const chain = (levels: number, link: (ref: string) => string) =>
    `{"offsetTable":{},"a0":[1]${Array.from({ length: levels }, (_, i) => `,"a${i + 1}":${link(`{"$ref":"$.a${i}"}`)}`).join('')}}`;

  test.each(
    [
      ['references that double it', chain(40, (ref) => `[${ref},${ref}]`), 'stand for too much'],
      ['references that deepen it', chain(100, (ref) => `[${ref}]`), 'nesting deeper'],
      [
        'references to a long text',
        `{"offsetTable":{},"a":"${'x'.repeat(9999)}","b":[${Array(9999).fill('{"$ref":"$.a"}')}]}`,
        'stand for too much',
      ],
      ['a reference to itself', '{"offsetTable":{"a@b":{"$ref":"$.offsetTable"}}}', 'contains itself'],
      ['a million rows', `{"offsetTable":{${'"a@b":{},'.repeat(1_000_000)}"a@b":{}}}`, 'more than 1000000 rows'],
      ['one endless row', `{"offsetTable":{"a@b":{${'0:0,'.repeat(300_000)}0:0}}}`, 'a row of'],
    ].map(([name, body, detail]) => ({ name, body, detail })),
  )('with $name', ({ body, detail }) => expectRefusal(broker(saying(body)).offsets(), detail));

  test('by what its values would take of the heap, and not by what its texts hold', () => {
    const objects = `[${Array(10_000).fill('{}')}]`;
    expect([objects, JSON.stringify(objects)].map((json) => fitsInHeap(Buffer.from(json), 200_000))).toEqual([
      false,
      true,
    ]);
  });
});

describe('at an offset of the commit log', () => {
  afterEach(stopServers);

  /** The first reply shows that the server is a broker, as the reading of its settings does in a command. */
  async function lookAt(offset: number, answer: (opaque: number, socket: Socket) => void) {
    const server = createServer((socket) => {
      const decoder = new FrameDecoder();
      socket.on('error', () => undefined);
      socket.on('data', (chunk) => {
        for (const { code, opaque } of decoder.push(chunk))
          if (code === 26) socket.write(frameOf({ opaque }));
          else answer(opaque, socket);
      });
    });
    const port = await listen(server);
    const connection = new Connection('peer-7', () => connect(port, '127.0.0.1'));
    await connection.call({ code: 26 });
    return messages(connection).atCommitLogOffset('t', offset);
  }
  const refusing = (remark: string) => (opaque: number, socket: Socket) =>
    socket.write(frameOf({ opaque, code: 1, remark }));
  const sending = (body: Buffer) => (opaque: number, socket: Socket) => socket.write(frameOf({ opaque }, body));

  test('there is a message only if it was stored there', async () => {
    expect(await lookAt(0, sending(RECORD))).toMatchObject({ topic: 't', commitLogOffset: 0 });
    expect(await lookAt(88, sending(RECORD))).toBeUndefined();
  });

  test.each([
    ['the middle of a record', sending(RECORD.subarray(9))],
    ['a length past the end', refusing('can not find message by the offset, 9')],
    ['a negative length', refusing('java.lang.IllegalArgumentException, java.nio.Buffer.limit(Buffer.java:275)')],
    ['a huge length', (_: number, socket: Socket) => socket.write(Buffer.from('20000000', 'hex'))],
  ])('%s is no message', async (_name, answer) => expect(await lookAt(9, answer)).toBeUndefined());

  test.each([
    [
      'a cut connection',
      (opaque: number, socket: Socket) => socket.end(frameOf({ opaque }, RECORD).subarray(0, -9)),
      ConnectionError,
    ],
    [
      'a garbled header',
      (_: number, socket: Socket) => socket.write(Buffer.from('00000005000000017b', 'hex')),
      ProtocolError,
    ],
    ['another failure of the broker', refusing('java.lang.OutOfMemoryError'), ReplyError],
  ])('%s is an error', (_name, answer, type) => expect(lookAt(0, answer)).rejects.toThrow(type));
});
