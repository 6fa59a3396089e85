import { BrokerAdmin } from '../../lib/remoting/broker-admin';
import { Request } from '../../lib/remoting/frame';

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
