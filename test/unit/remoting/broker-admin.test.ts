import { BrokerAdmin } from '../../../lib/remoting/broker-admin';
import { ReplyError } from '../../../lib/remoting/errors';
import { Request } from '../../../lib/remoting/frame';

function answering(reply: { fields?: Record<string, string>; body?: string }) {
  const requests: Request[] = [];
  const call = async (request: Request) => {
    requests.push(request);
    const body = Buffer.from(reply.body ?? '');
    return { server: 'broker-a', code: 0, opaque: 1, isReply: true, remark: '', fields: reply.fields ?? {}, body };
  };
  return { admin: new BrokerAdmin({ call }), requests };
}

test("a queue's end keeps all 64 bits", async () => {
  const { admin, requests } = answering({ fields: { offset: '1152921504606846977' } });
  expect(await admin.queueEnd('orders', 3)).toBe(2n ** 60n + 1n);
  expect(requests).toEqual([{ code: 30, fields: { topic: 'orders', queueId: '3' } }]);
});

test('a reply without an offset is not an empty queue', async () => {
  await expect(answering({}).admin.queueEnd('orders', 3)).rejects.toThrow('the end of queue 3 of orders');
});

test.each([
  [1, 300],
  [6, 700],
  [20, 700],
])('after epoch %i, and several elections, the first message is at offset %i', async (after, offset) => {
  const epochList = [
    [1, 0],
    [2, 300],
    [6, 500],
    [10, 700],
  ].map(([epoch, startOffset]) => ({ epoch, startOffset }));
  const { admin } = answering({ body: JSON.stringify({ epochList }) });
  admin.messages.atCommitLogOffset = async (_, at) => ({ storedAt: at }) as never;
  expect(await admin.epochStart(after)).toEqual({ epoch: 10, firstStoredAt: offset });
});

describe('announcing an election', () => {
  const replicas = {
    inSyncReplicas: [1, 2].map((brokerId) => ({ brokerId, brokerAddress: `b${brokerId}:10911` })),
    notInSyncReplicas: [{ brokerId: 3, brokerAddress: 'b3:10911' }],
  };

  test('names the master, the epochs and the replicas that are in sync', async () => {
    const { admin, requests } = answering({});
    await admin.announceRole({
      ...replicas,
      masterAddress: 'b2:10911',
      masterBrokerId: 2,
      masterEpoch: 4,
      syncStateSetEpoch: 7,
    });
    expect(requests).toEqual([
      {
        code: 1008,
        fields: { masterAddress: 'b2:10911', masterBrokerId: '2', masterEpoch: '4', syncStateSetEpoch: '7' },
        body: '{"syncStateSet":[1,2],"syncStateSetEpoch":7}',
      },
    ]);
  });

  test('sends nothing for a group without a master', async () => {
    const { admin, requests } = answering({});
    await expect(admin.announceRole({ ...replicas, masterEpoch: 4, syncStateSetEpoch: 7 })).rejects.toThrow(
      'no master',
    );
    expect(requests).toEqual([]);
  });
});

describe('the offsets of broadcast consumers', () => {
  /** `model` is that of the connected consumers, if there are any. */
  async function offsetsIn(offsetTable: object, model?: string, options = {}) {
    const call = async ({ code }: Request) => {
      if (code === 203 && !model) throw new ReplyError('broker-a', 203, 206, 'not online');
      const body = Buffer.from(
        JSON.stringify(code === 43 ? { offsetTable } : { connectionSet: [{}], messageModel: model }),
      );
      return { server: 'broker-a', code: 0, opaque: 1, isReply: true, remark: '', fields: {}, body };
    };
    const offsets = await new BrokerAdmin({ call }).offsets(options);
    return offsets.map(({ topic, group, offset }) => `${topic}@${group} ${offset}`);
  }

  test('are no offsets of their consumer group', async () =>
    expect(await offsetsIn({ 't@g@broadcast': { 0: 9 }, 't@broadcast': { 0: 1 } })).toEqual(['t@broadcast 1']));

  test.each([
    ['is disregarded while the group broadcasts', 5, 'BROADCASTING', []],
    ['counts once the group has left broadcast mode', 5, 'CLUSTERING', ['t@g 5']],
    ['counts while no consumer shows the mode', 5, undefined, ['t@g 5']],
    ['counts if it is too far on to be a copy', 10, 'BROADCASTING', ['t@g 10']],
  ])('an ordinary row beside them %s', async (_name, offset, model, expected) =>
    expect(await offsetsIn({ 't@g@broadcast': { 0: 9 }, 't@g': { 0: offset } }, model)).toEqual(expected),
  );

  test('a subscription sees the row that it wrote, or it would write it in every round', async () => {
    const table = { 't@g@broadcast': { 0: 9 }, 't@g': { 0: 5 } };
    expect(await offsetsIn(table, 'BROADCASTING', { evenUnused: true })).toEqual(['t@g 5']);
  });
});
