import fc from 'fast-check';
import { ConsumerAdmin } from '../../../lib/remoting/consumer-admin';
import { ProtocolError } from '../../../lib/remoting/errors';
import { readProxyHeartbeat } from '../../../lib/remoting/proxy-heartbeat';
import { damaged, damages, FUZZ } from './damage';

const answering = (body: Buffer) => new ConsumerAdmin({ call: async () => ({ server: 'mq-0', body }) });
const SUBSCRIPTION = '{"expressionType":"TAG","subString":"eu","topic":"paid"}';

const READERS: [name: string, body: string, read: (body: Buffer) => Promise<unknown>][] = [
  [
    'the list of connections',
    `{"connectionSet":[{"clientAddr":"10.0.0.1:4000","clientId":"a"}],"subscriptionTable":{"paid":${SUBSCRIPTION}}}`,
    (body) => answering(body).connections('billing'),
  ],
  [
    "a consumer's state",
    `{"mqTable":{{"brokerName":"mq-0","queueId":1,"topic":"paid"}:{"cachedMsgCount":2,"commitOffset":1}},"properties":{},"subscriptionSet":[${SUBSCRIPTION}]}`,
    (body) => answering(body).runningInfo('billing', 'a'),
  ],
  [
    "a queue's entries",
    '{"queueData":[{"physicOffset":100,"physicSize":90,"tagsCode":3248}]}',
    (body) => answering(body).entries({ topic: 'paid', queue: 0 }, 0, 1).next(),
  ],
  [
    "a proxy's note",
    `{"channelData":"{\\"type\\":\\"GRPC_V2\\"}","clientId":"a","group":"billing","heartbeatType":"REGISTER","subscriptionDataSet":[${SUBSCRIPTION}]}`,
    async (body) => readProxyHeartbeat('mq-0', body),
  ],
];

describe.each(READERS)('%s', (_name, body, read) => {
  test.each(['', '{}', '[]', 'null', '{"queueData":[]}'])('is not read from "%s"', async (wrong) => {
    await expect(read(Buffer.from(wrong))).rejects.toThrow(/^mq-0 did not answer with/);
  });

  test('is read, or if it is damaged may be refused with the name of its server', async () => {
    expect(await read(Buffer.from(body))).toBeDefined();
    const property = fc.asyncProperty(damages, async (edits) => {
      await read(damaged(Buffer.from(body), edits)).catch((error) => {
        expect([error instanceof ProtocolError, error.message]).toEqual([true, expect.stringMatching(/^mq-0 /)]);
      });
    });
    await fc.assert(property, FUZZ);
  });
});
