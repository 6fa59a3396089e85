/** Two members' real start scripts, after a power cut of both. */
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { AddressInfo, createServer, Server } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { readWaitingLine } from '../../../lib/engine/observe/waiting';
import { HAS_JAVA, ScriptSite, STARTED } from '../support/script-site';
import { StoreFiles } from '../support/stores';

const WAITS = /^waiting for data/;
const sites: ScriptSite[] = [];
afterEach(() => sites.splice(0).forEach((site) => site.remove()));

/** Its clock runs a minute ahead at each rest, from the moment that the file `late` exists. */
function memberOf(i: number, port: number, messages: number, role: 'master' | 'replica') {
  const site = new ScriptSite({ POD_NAME: `mq-0-${i}-0`, BROKER_MODE: 'CONTROLLER', BROKER_ID: '' });
  sites.push(site);
  const store = new StoreFiles(site.store).send(messages, { queued: false }).crash();
  if (role === 'replica') site.write('store/cdk8s-rocketmq.follows', '');
  site.append(
    'server/power-cut.sh',
    `HA_PORT=${port + i}
    other_members() { echo 127.0.0.1:${port + 1 - i}; }
    sleep() { [[ ! -f $TMPDIR/late ]] || SECONDS=$((SECONDS + 60)); command sleep 0.1; }\n`,
  );
  const start = () => {
    const script = site.run(['start']);
    return { ...script, outcome: () => script.says(new RegExp(`${WAITS.source}|${STARTED}`)) };
  };
  return { site, store, start };
}

(HAS_JAVA ? describe : describe.skip)('after a power cut', () => {
  const freePort = () => randomInt(20_000, 30_000);

  test.each([
    ['master', 20, 19],
    ['replica', 12, 20],
  ] as const)('the %s goes first if its log is the longer', async (first, ofMaster, ofReplica) => {
    const port = freePort();
    const members = { master: memberOf(0, port, ofMaster, 'master'), replica: memberOf(1, port, ofReplica, 'replica') };
    const [longer, shorter] = [members[first], members[first === 'master' ? 'replica' : 'master']];
    const second = shorter.start();
    expect(await longer.start().outcome()).toBe(STARTED);
    shorter.site.write('late', '');
    const { shortLog } = readWaitingLine(await second.outcome())!;
    expect([shortLog!.end.offset, shortLog!.had!.offset]).toEqual([shorter.store.end, longer.store.end].map(BigInt));
    shorter.site.write('master', '');
    await second.says(new RegExp(STARTED));
  });

  test('logs of the same length both go on, and so does a replica beside a damaged master', async () => {
    for (const isDamaged of [false, true]) {
      const port = freePort();
      const [master, replica] = [memberOf(0, port, 20, 'master'), memberOf(1, port, 20, 'replica')];
      if (isDamaged) master.store.flip(master.store.messages[5].offset + 120);
      const outcomes = await Promise.all([master.start().outcome(), replica.start().outcome()]);
      expect(outcomes).toEqual([isDamaged ? expect.stringMatching(WAITS) : STARTED, STARTED]);
    }
  });

  test("a static replica's probe tells a master that lost power how long its log is", async () => {
    const [master, replica] = [new ScriptSite(), new ScriptSite({ POD_NAME: 'mq-0-replica-1-0', BROKER_ID: '1' })];
    sites.push(master, replica);
    const port = freePort();
    for (const site of sites) site.append('server/power-cut.sh', `HA_PORT=${port}\n`);
    const { end } = new StoreFiles(replica.store).send(20).crash();
    await replica.run(['start']).ended;
    new StoreFiles(master.store).send(12).crash();
    master.write('engine/mq-0-replica-1-0.start', 'a-start');
    master.write('store/cdk8s-rocketmq.properties', 'name=mq-0\nmode=STATIC\nversion=5.5.0\n');
    master.append('server/store.sh', 'receive_store() { return 1; }\n');
    const script = master.run(['start']);
    while ((await replica.run(['report_log_end']).ended) !== 0) await sleep(200);
    expect(readWaitingLine(await script.says(WAITS))!.shortLog!.had!.offset).toBe(BigInt(end));
  });

  test('a master goes on by itself in the end', async () => {
    const { site, start } = memberOf(0, freePort(), 20, 'master');
    site.write('late', '');
    expect(await start().outcome()).toBe(STARTED);
  });

  test('a replica goes on by itself only with consent, and a mere crash then needs none', async () => {
    const { site, start } = memberOf(1, freePort(), 20, 'replica');
    site.write('late', '');
    const script = start();
    const { loss, shortLog } = readWaitingLine(await script.outcome())!;
    expect(shortLog).toMatchObject({ had: undefined, missing: expect.stringContaining('had not flushed') });
    site.write('engine/mq-0-1-0.cut', loss);
    await script.says(new RegExp(STARTED));
    expect(await start().outcome()).toBe(STARTED);
  });
});

test('another member is master only if the controllers name it and it listens', async () => {
  let reply = '';
  const servers: Server[] = [
    createServer((socket) => socket.on('error', () => undefined).end(reply)),
    createServer((one) => one.end()),
  ];
  await Promise.all(servers.map((server) => once(server.listen(0, '127.0.0.1'), 'listening')));
  const [controller, master] = servers.map((server) => (server.address() as AddressInfo).port);
  const hasMaster = async (named: string | undefined, BROKER_PORT = '10911') => {
    const site = new ScriptSite({ BROKER_MODE: 'CONTROLLER', POD_IP: '127.0.0.1', BROKER_PORT }, true);
    sites.push(site);
    site.append('server/server.conf', `controllerAddr=127.0.0.1:${controller}\n`);
    reply = JSON.stringify({ code: 0, extFields: { masterAddress: named, masterEpoch: '2' } });
    return (await site.run(['has_master']).ended) === 0;
  };
  try {
    expect(await hasMaster(`127.0.0.1:${master}`)).toBe(true);
    expect(await hasMaster(`127.0.0.1:${master}`, `${master}`)).toBe(false);
    expect(await hasMaster(undefined)).toBe(false);
    servers[1].close();
    expect(await hasMaster(`127.0.0.1:${master}`)).toBe(false);
  } finally {
    for (const server of servers) server.close();
  }
});

test.each([
  ['mq-0-1-0.ns.svc.cluster.local', 'mq-0-1-0.mq-0.ns.svc.cluster.local'],
  ['mq-0-1-0.mq-0.ns.svc.cluster.local', 'mq-0-1-0.mq-0.ns.svc.cluster.local'],
  ['mq.example.com', 'mq.example.com'],
])('a master that the controllers name as %s is dialled as %s', async (named, dialled) => {
  const site = new ScriptSite({ BROKER_MODE: 'CONTROLLER', BROKER_HOST: 'mq-0-0-0.mq-0.ns.svc.cluster.local' }, true);
  sites.push(site);
  site.append('server/server.conf', 'controllerAddr=unused:9878\n');
  site.append('server/store.sh', `answer_of() { echo '"masterAddress":"${named}:10911"'; }\n`);
  site.append('server/store.sh', 'is_open() { echo "$*" >"$TMPDIR/dialled"; }\n');
  expect(await site.run(['has_master']).ended).toBe(0);
  expect(site.read('dialled')).toBe(`${dialled} 10911\n`);
});
