// Experiments with RocketMQ's stock gRPC client. Each prints its findings as one line of JSON.
// PROBE_USER and PROBE_PASSWORD sign calls, and PROBE_TLS turns TLS on.
// The arguments are ENDPOINT, and the name and arguments of one of the functions below.
const { existsSync } = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { FilterExpression, Producer, SimpleConsumer } = require('rocketmq-client-nodejs');

const [endpoints, experiment, ...args] = process.argv.slice(2);
const SQL = 2;
const COMMIT = 1;
const ignore = () => undefined;

async function started(Client, options, accessKey = process.env.PROBE_USER, accessSecret = process.env.PROBE_PASSWORD) {
  const client = new Client({
    endpoints,
    namespace: '',
    sslEnabled: Boolean(process.env.PROBE_TLS),
    sessionCredentials: accessKey ? { accessKey, accessSecret } : undefined,
    // The stock 3 s is too short for a server's first call on busy cores.
    requestTimeout: 15_000,
    logger: { debug: ignore, info: ignore, warn: ignore, error: ignore },
    ...options,
  });
  await client.startup();
  return client;
}

const reader = (consumerGroup, topic, filter = '*') =>
  started(SimpleConsumer, { consumerGroup, subscriptions: new Map([[topic, filter]]), awaitDuration: 5000 });

async function receiveInOrder(consumer, count) {
  const bodies = [];
  for (const deadline = Date.now() + 90_000; bodies.length < count && Date.now() < deadline; ) {
    for (const message of await consumer.receive(32, 30_000)) {
      bodies.push(message.body.toString());
      await consumer.ack(message);
    }
  }
  return bodies;
}

const receive = async (consumer, count) => (await receiveInOrder(consumer, count)).sort();

const experiments = {
  /** Whether each USER/PASSWORD/TOPIC send is allowed, or else why not. */
  async try(...calls) {
    const outcomes = [];
    for (const [user, password, topic] of calls.map((call) => call.split('/'))) {
      const sending = started(Producer, {}, user, password).then((producer) => producer.send({ topic, body: Buffer.from('probe') }));
      outcomes.push(await sending.then(() => 'allowed', (error) => `refused: ${error.message} ${error.cause?.message ?? ''}`));
    }
    return outcomes;
  },

  /** The addresses in a topic's route. */
  async route(topic) {
    const { messageQueues } = await (await started(Producer, {})).getRouteData(topic);
    return [...new Set(messageQueues.map(({ broker }) => broker.endpoints.facade))];
  },

  /** What a tag and an SQL filter let through, in GROUP-tag and GROUP-sql. */
  async filters(topic, group) {
    const producer = await started(Producer, { topic });
    for (const [rank, tag] of ['a', 'b', 'c'].entries())
      await producer.send({ topic, tag, body: Buffer.from(tag), properties: new Map([['rank', String(rank)]]) });
    const filtered = async (name, filter) => receive(await reader(`${group}-${name}`, topic, filter), 2);
    return { tag: await filtered('tag', new FilterExpression('a||c')), sql: await filtered('sql', new FilterExpression('rank > 0', SQL)) };
  },

  /** The bodies of so many messages. */
  async read(topic, group, count) {
    return receive(await reader(group, topic), Number(count));
  },

  /** Sends the numbers from one up to another to each TOPIC, or TOPIC/KEY for a FIFO topic. */
  async numbers(from, to, ...targets) {
    const producer = await started(Producer, {});
    for (const [topic, messageGroup] of targets.map((target) => target.split('/')))
      for (let n = Number(from); n < Number(to); n++) await producer.send({ topic, messageGroup, body: Buffer.from(String(n)) });
    return 'sent';
  },

  /** For each TOPIC/GROUP/COUNT, so many numbers in the order in which they arrive. */
  async arrivals(...readers) {
    const read = async ([topic, group, count]) => (await receiveInOrder(await reader(group, topic), Number(count))).map(Number);
    return Promise.all(readers.map((one) => read(one.split('/'))));
  },

  /** Takes one message and does not acknowledge it, so that it becomes a retry after ten seconds. */
  async drop(topic, group) {
    const consumer = await reader(group, topic);
    for (let attempt = 0; attempt < 20; attempt++) for (const { body } of await consumer.receive(1, 10_000)) return body.toString();
    return null;
  },

  /** Lets so many messages become retries, and acknowledges them when they come back. */
  async retry(topic, group, count) {
    const consumer = await reader(group, topic);
    for (let dropped = 0; dropped < Number(count); ) dropped += (await consumer.receive(32, 10_000)).length;
    return receive(consumer, Number(count));
  },

  /** The bodies that arrive within so many seconds. */
  async listen(topic, group, seconds) {
    const [consumer, bodies] = [await reader(group, topic), []];
    for (const deadline = Date.now() + 1000 * seconds; Date.now() < deadline; )
      bodies.push(...(await consumer.receive(32, 30_000)).map(({ body }) => body.toString()));
    return bodies;
  },

  /** A transaction that its producer leaves open. */
  async leave(topic) {
    const producer = await started(Producer, { topic, checker: { check: async () => null } });
    await producer.send({ topic, body: Buffer.from('left open') }, producer.beginTransaction());
    return {};
  },

  /** A producer that comes back, sends nothing, and commits that transaction when it is asked. */
  async settle(topic) {
    let committed = null;
    const check = async ({ body }) => ((committed = body.toString()), COMMIT);
    await started(Producer, { topic, checker: { check } });
    for (let wait = 0; wait < 240 && !committed; wait++) await sleep(1000);
    await sleep(5000);
    return { committed };
  },

  /** As Ledger.java, until a file exists. Every tenth message is left unacknowledged once, and counts only when it comes back. */
  async ledger(topic, group, stopFile) {
    const [acknowledged, received, dropped, failures] = [new Set(), new Set(), new Set(), {}];
    const [producer, consumer] = [await started(Producer, { topic }), await reader(group, topic)];
    const consume = async () => {
      for (;;) {
        const messages = await consumer.receive(32, 20_000).catch(() => sleep(200, []));
        await Promise.all(
          messages.map(async (message) => {
            const n = Number(message.body.toString());
            if (n % 10 === 0 && !dropped.has(n)) return dropped.add(n);
            received.add(n);
            await consumer.ack(message).catch(ignore);
          }),
        );
      }
    };
    // A call waits on one broker, so several are open at once.
    for (let i = 0; i < 4; i++) void consume();

    let [last, longestGapMs] = [0, 0];
    for (let n = 0; !existsSync(stopFile); n++, await sleep(100)) {
      try {
        await producer.send({ topic, body: Buffer.from(String(n)) });
        if (last === 0) console.log('sending');
        else longestGapMs = Math.max(longestGapMs, Date.now() - last);
        last = Date.now();
        acknowledged.add(n);
      } catch (error) {
        if (last > 0) failures[error.message.slice(0, 160)] = (failures[error.message.slice(0, 160)] ?? 0) + 1;
      }
    }
    const lost = () => [...acknowledged].filter((n) => !received.has(n)).length;
    for (let wait = 0; wait < 150 && lost() > 0; wait++) await sleep(1000);
    const failedSends = Object.values(failures).reduce((a, b) => a + b, 0);
    return { acknowledged: acknowledged.size, lost: lost(), leftUnacknowledged: dropped.size, failedSends, longestGapMs, failures };
  },
};

experiments[experiment](...args).then((result) => {
  console.log(JSON.stringify(result));
  process.exit(0);
});
