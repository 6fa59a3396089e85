import { spawn, spawnSync } from 'node:child_process';
import { randomInt, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  lutimesSync,
  writeFileSync,
} from 'node:fs';
import { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createServer } from 'node:tls';
import { parse } from 'dot-properties';
import { credentialsData } from '../../../lib/model/entries/credentials';
import { EngineCommand, Notice } from '../../../lib/model/notices';
import { find, parseProperties, synth } from '../support/charts';

const { data } = find(synth({ brokers: { clusterMode: 'STATIC' } }), 'ConfigMap', 'mq-0');
const LAYOUT = 'STATIC mode on claims named broker-storage-*';
let dir: string;

function write(path: string, text: string) {
  mkdirSync(join(dir, path, '..'), { recursive: true });
  writeFileSync(join(dir, path), text);
}

const envWith = (env: object) => ({
  PATH: `${dir}/bin:${process.env.PATH}`,
  TMPDIR: dir,
  ROCKETMQ_HOME: dir,
  STORE: join(dir, 'store'),
  POD_NAME: 'pod',
  POD_IP: '10.0.0.7',
  BROKER_NAME: 'mq-0',
  BROKER_MODE: 'STATIC',
  BROKER_LAYOUT: LAYOUT,
  BROKER_VERSION: '5.5.0',
  BROKER_ID: '0',
  BROKER_ROLE: 'SYNC_MASTER',
  ...env,
});

/** Runs the broker's real start script, with a `java` that only prints its arguments. */
function start(env = {}) {
  const { status, stdout, stderr } = spawnSync('bash', [join(dir, 'server/server.sh'), 'start', '-Da=$HOME b'], {
    encoding: 'utf8',
    env: envWith(env),
  });
  return {
    status,
    stderr,
    args: stdout.split('\n'),
    config: status === 0 ? parseProperties(readFileSync(join(dir, 'server.conf'), 'utf8')) : {},
  };
}

beforeEach(() => {
  dir = mkdtempSync(join(tmpdir(), 'start-'));
  for (const [name, text] of Object.entries<string>(data)) write(`server/${name}`, text);
  write('engine/namesrvAddr', 'a:1;b:2');
  write('lib/rocketmq.jar', '');
  write('bin/java', '#!/bin/sh\nprintf "%s\\n" "$@"');
  chmodSync(join(dir, 'bin/java'), 0o755);
  symlinkSync('.', join(dir, 'engine/..data'));
});
afterEach(() => rmSync(dir, { recursive: true }));

test('a broker starts read-only until the engine has opened its group', () => {
  const { args, config } = start();
  expect(config).toMatchObject({
    brokerPermission: '4',
    namesrvAddr: 'a:1;b:2',
    brokerIP1: '10.0.0.7',
    brokerIP2: '10.0.0.7',
  });
  expect(args).toContain('-Da=$HOME b');
  write('engine/mq-0.permission', '6');
  utimesSync(join(dir, 'server.conf'), 1, 1);
  expect(start().config.brokerPermission).toBe('6');
});

test('it starts with the settings that the engine keeps, whatever is declared', () => {
  write('server/server.conf', 'timerWheelEnable=false\n');
  write('engine/mq-0.kept', 'timerWheelEnable=true\nfileReservedTime=96\n');
  expect(start().config).toMatchObject({ timerWheelEnable: 'true', fileReservedTime: '96' });
});

test("older jars do not open a store, whatever the chart's version says", () => {
  write('lib/rocketmq-broker-5.3.3.jar', '');
  write('store/cdk8s-rocketmq.properties', 'name=mq-0\nmode=STATIC\nversion=5.5.0\njars=5.5.0\n');
  expect(start().stderr).toContain('was written by RocketMQ 5.5.0, and this is 5.3.3');
  // An earlier release noted only the chart's word, which need not have been true of that image either.
  write('store/cdk8s-rocketmq.properties', 'name=mq-0\nmode=STATIC\nversion=5.5.0\n');
  expect(start().status).toBe(0);
});

test('the first start with LMQ takes the offsets along, and no later one does', () => {
  const offsets = () => readFileSync(join(dir, 'store/config/lmqConsumerOffset.json'), 'utf8');
  write('server/server.conf', 'enableLmq=true\n');
  write('store/config/consumerOffset.json', 'before');
  start();
  expect(offsets()).toBe('before');
  write('store/config/lmqConsumerOffset.json', 'since');
  start();
  expect(offsets()).toBe('since');
});

test.each([undefined, '', 'server', 'none'])('it names a ROCKETMQ_HOME of %j that has no RocketMQ', (home) => {
  write('server/lib/other.txt', '');
  const { stderr } = start({ ROCKETMQ_HOME: home && join(dir, home) });
  expect(stderr).toMatch(/^cannot start: ROCKETMQ_HOME is '.*'; use an image that has RocketMQ there\n$/);
});

test('after a container restart, a pushed value wins over an engine file that is older', () => {
  write('engine/mq-0.permission', '6');
  utimesSync(join(dir, 'engine'), 1, 1);
  lutimesSync(join(dir, 'engine/..data'), 1, 1);
  write('server.conf', 'brokerPermission=4\nnamesrvAddr=c:3\n');
  expect(start().config).toMatchObject({ brokerPermission: '4', namesrvAddr: 'c:3' });
});

test.each([
  ['store/cdk8s-rocketmq.properties', 'name=mq-1\nmode=STATIC\nversion=5.5.0\n', 'belongs to mq-1 in STATIC mode'],
  [
    'store/cdk8s-rocketmq.properties',
    'name=mq-0\nmode=CONTROLLER\nversion=5.5.0\n',
    'belongs to mq-0 in CONTROLLER mode',
  ],
  ['store/cdk8s-rocketmq.properties', 'name=mq-0\nmode=STATIC\nversion=5.10.0\n', 'was written by RocketMQ 5.10.0'],
  ['engine/mq-0.layout', 'CONTROLLER mode on emptyDir volumes', 'has its data in CONTROLLER mode'],
  ['store', 'a file', 'is not writable by uid'],
])('it refuses a store that is not its own (%#)', (path, text, message) => {
  write(path, text);
  expect(start()).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
});

describe('while the engine restores its group', () => {
  const read = (path: string) => readFileSync(join(dir, path), 'utf8');
  const member = () => ({ STORE: join(dir, 'volume/mq-0-replica-1'), BROKER_MODE: 'CONTROLLER' });
  const copyOf = (store: string, name = 'mq-0') => {
    write(`volume/${store}/cdk8s-rocketmq.properties`, `name=${name}\nmode=CONTROLLER\nversion=5.5.0\n`);
    write(`volume/${store}/commitlog/00000000000000000000`, 'messages');
    write(`volume/${store}/brokerIdentity`, 'mq#mq-0#2');
    write(`volume/${store}/epochFileCheckpoint`, '2\n0\n1-0\n7-500\n');
    write(`volume/${store}/cdk8s-rocketmq.starts`, 'old-start\n');
    write(`volume/${store}/cdk8s-rocketmq.restored`, 'an earlier restore');
  };
  beforeEach(() => write('engine/mq-0.restore', 'now'));

  test.each(['mq-0-master', 'mq-0-replica-1'])('a member adopts a copy of %s once, with no past identity', (store) => {
    copyOf(store);
    expect(start(member()).config).toMatchObject({ dLegerPeers: '', brokerPermission: '4' });
    expect(readdirSync(join(dir, 'volume'))).toEqual(['mq-0-replica-1']);
    expect(read('volume/mq-0-replica-1/commitlog/00000000000000000000')).toBe('messages');
    expect(read('volume/mq-0-replica-1/epochFileCheckpoint')).toBe('1\n0\n0-0\n');
    expect(read('volume/mq-0-replica-1/cdk8s-rocketmq.starts')).not.toContain('old');
    write('volume/mq-0-replica-1/brokerIdentity', 'mq#mq-0#1');
    expect(start(member()).config.dLegerPeers).toBe('1');
  });

  test.each([
    ['is empty', () => undefined, "has no store of mq-0, but ''"],
    ["has another group's store", () => copyOf('mq-1-master', 'mq-1'), "has no store of mq-0, but 'mq-1-master'"],
    ['has a store that was only renamed', () => copyOf('mq-0-master', 'mq-1'), 'belongs to mq-1'],
  ])('it does not start on a volume that %s', (_, prepare, text) => {
    prepare();
    expect(start(member())).toMatchObject({ status: 1, stderr: expect.stringContaining(text) });
  });
});

test('every setting that carries a notice is in the file at the start, so a broker need not know its key', () => {
  const { config } = start();
  expect(Object.keys(config)).toEqual(expect.arrayContaining(Object.values(Notice)));
  expect(config[Notice.engineSays]).toBe(EngineCommand.none);
});

test('it never advertises loopback', () => {
  expect(start({ POD_IP: '127.0.0.1' })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('no client could reach'),
  });
});

test('no script depends on a cgroup path', () => {
  expect(JSON.stringify(synth({ reconciler: false }))).not.toContain('cgroup');
});

test('an exposed broker advertises its outside address, and replicates over its own', () => {
  expect(start({ ADVERTISED_HOST: '192.0.2.1', BROKER_PORT: '30911' }).config).toMatchObject({
    brokerIP1: '192.0.2.1',
    listenPort: '30911',
    brokerIP2: '10.0.0.7',
    haListenPort: '10912',
  });
});

test('a store that is taken over loses its id once', () => {
  const keepsId = () => (write('store/brokerIdentity', 'id'), start(), existsSync(join(dir, 'store/brokerIdentity')));
  expect([keepsId(), keepsId()]).toEqual([false, true]);
});

test.each(['0a1b', 'a"b\\c $(d) `e` & "}=#', 'é\t中 \\u005c,"secretKey":"x'])(
  "a broker's config has no password, and its key file has the inner one, %j",
  (password) => {
    const inner = [{ username: 'inner-1', password }];
    const admins = [{ username: 'admin', password: 'of-the-admin' }];
    write('auth/auth.conf', credentialsData({ format: 1, admins, inner, active: 'inner-1' })['auth.conf']);
    const { config, args } = start();
    expect(config.innerClientAuthenticationCredentials).toBe('{"accessKey":"inner-1"}');
    expect(JSON.stringify(config)).not.toMatch(/of-the-admin|secretKey/);
    const keyFile = args.find((arg) => arg.startsWith('-Drocketmq.client.keyFile='))!.split('=')[1];
    expect(parse(readFileSync(keyFile, 'utf8'))).toEqual({ SecretKey: password });
  },
);

test("a proxy's password arrives in its JSON as it is", () => {
  write('secret-config/metricsGrpcExporterHeader', 'token:"a\\');
  const password = 'a"b\\c $(d) `e` &\n';
  for (const [name, text] of Object.entries<string>(find(synth({ proxy: true }), 'ConfigMap', 'mq-proxy').data))
    write(`server/${name}`, name === 'common.sh' ? `${text}\nanswers() { true; }` : text);
  write('auth/password', password);
  expect(start({ NAME_SERVERS: 'a:1', PROXY_TOPIC: 't', PROXY_USER: 'u' }).args).toContain('-pc');
  const { innerClientAuthenticationCredentials, proxyMode, metricsGrpcExporterHeader } = JSON.parse(
    readFileSync(join(dir, 'server.conf'), 'utf8'),
  );
  expect(metricsGrpcExporterHeader).toBe('token:"a\\');
  expect([JSON.parse(innerClientAuthenticationCredentials), proxyMode]).toEqual([
    { accessKey: 'u', secretKey: password },
    'cluster',
  ]);
});

test('a proxy is given the certificate that its own pod has, whatever its ConfigMap is for', () => {
  const files = find(synth({ auth: {}, proxy: {} }), 'ConfigMap', 'mq-proxy').data;
  for (const [name, text] of Object.entries<string>(files))
    write(`server/${name}`, name === 'common.sh' ? `${text}\nanswers() { true; }` : text);
  write('tls/tls.crt', 'a certificate');
  const tlsOf = (env: object) => {
    expect(start({ NAME_SERVERS: 'a:1', PROXY_TOPIC: 't', ...env }).args).toContain('-pc');
    const { tlsTestModeEnable, tlsCertPath, tlsKeyPath } = JSON.parse(readFileSync(join(dir, 'server.conf'), 'utf8'));
    return [tlsTestModeEnable, tlsCertPath, tlsKeyPath];
  };
  expect(tlsOf({})).toEqual([undefined, undefined, undefined]);
  expect(tlsOf({ TLS_MODE: 'enforcing' })).toEqual([false, `${dir}/tls/tls.crt`, `${dir}/tls/tls.key`]);
  const linked = { TLS_MODE: 'permissive', TLS_LINK: `${dir}/link` };
  expect(tlsOf(linked)).toEqual([false, `${dir}/link/tls.crt`, `${dir}/link/tls.key`]);
});

test.each([
  ['p=$(x) #!', 'ops=p=$(x) #!,0\n'],
  ['p,1', ''],
  ['p\nroot=x', ''],
  ['p\\', ''],
])("the dashboard's password %j becomes the logins %j", (password, logins) => {
  const objects = synth({ dashboard: { logins: [{ name: 'ops', passwordSecret: { name: 'ops' } }] } });
  const [{ command, args }] = find(objects, 'Deployment', 'mq-dashboard').spec.template.spec.initContainers;
  write('logins/0', password);
  const script = command[2].replaceAll('$$', '$');
  const { status } = spawnSync('sh', ['-c', script, join(dir, 'users'), ...args], {
    env: { PATH: process.env.PATH, LOGINS: join(dir, 'logins') },
  });
  expect([status, readFileSync(join(dir, 'users'), 'utf8')]).toEqual([logins ? 0 : 1, logins]);
});

test('a store that is taken over starts its epochs afresh, and only once', () => {
  const epochs = () => readFileSync(join(dir, 'store/epochFileCheckpoint'), 'utf8');
  const env = { BROKER_MODE: 'CONTROLLER', BROKER_ID: '' };
  write('store/epochFileCheckpoint', '2\n7\n1-0\n2-90\n');
  start(env);
  expect(epochs()).toBe('1\n0\n0-0\n');
  write('store/epochFileCheckpoint', '2\n7\n0-0\n1-95\n');
  start(env);
  expect(epochs()).toBe('2\n7\n0-0\n1-95\n');
});

test('a broker starts on a volume that has the start which the engine noted, or a later one', () => {
  const first = start().config.dLegerGroup;
  write('engine/pod.start', first);
  const later = [start(), start()].map(({ config }) => config.dLegerGroup);
  expect(new Set([first, ...later]).size).toBe(3);
});

test('a static master on an older copy waits, takes a store only from a peer with its password, and keeps the copy', async () => {
  const port = randomInt(20_000, 30_000);
  write('engine/pod.start', 'lost');
  write('auth/auth.conf', 'password=ours\n');
  write('store/commitlog/000', 'older');
  write('replica/commitlog/000', 'whole');
  const master = spawn('bash', [join(dir, 'server/server.sh'), 'start'], {
    env: envWith({ BROKER_PORT: `${port + 2}` }),
  });
  const send = (env: object) =>
    spawnSync('bash', [join(dir, 'server/server.sh'), 'send_store', `127.0.0.1:${port}`], {
      env: envWith({ STORE: join(dir, 'replica'), ...env }),
    }).status;
  try {
    expect(`${await once(master.stdout, 'data')}`).toMatch(/^waiting for data: loss [0-9a-f]{12}, 0 KiB copied/);
    const ended = once(master, 'exit');
    // The key is made from the group's name and the password.
    expect(send({ BROKER_NAME: 'stranger' })).not.toBe(0);
    // A file that cannot be read makes the copy worthless.
    write('failing/tar', '#!/bin/sh\necho "Read error" >&2\nPATH=${PATH#*:} exec tar "$@"');
    chmodSync(join(dir, 'failing/tar'), 0o755);
    for (let said = ''; !said.includes('Read error'); said = `${await once(master.stdout, 'data')}`)
      send({ PATH: `${dir}/failing:${process.env.PATH}` });
    while (!existsSync(join(dir, 'server.conf'))) {
      send({});
      await Promise.race([once(master.stdout, 'data'), ended]);
    }
    expect(await ended).toEqual([0, null]);
  } finally {
    master.kill();
  }
  const aside = readdirSync(dir).find((name) => name.startsWith('store.aside-'))!;
  expect(['store', aside].map((store) => readFileSync(join(dir, store, 'commitlog/000'), 'utf8'))).toEqual([
    'whole',
    'older',
  ]);
});

test.each([
  ['release', 9, 9, 0],
  ['none', 9, 1, 1],
  ['hold', 2, 1, 2],
])('told %s, a hook of %i s that waits %i s for the engine ends after %i s', (word, most, notice, seconds) => {
  write('server.conf', `dLegerSelfId=${word}\n`);
  write('server/common.sh', `${data['common.sh']}\nsleep() { SECONDS=$((SECONDS + 1)) && echo slept; }`);
  write('server/store.sh', 'unset SECONDS; SECONDS=0');
  const { stdout } = spawnSync('bash', [join(dir, 'server/server.sh'), 'await_release', `${most}`, `${notice}`], {
    encoding: 'utf8',
    env: envWith({}),
  });
  expect(stdout).toBe('slept\n'.repeat(seconds));
});

test('a setting from a Secret arrives as it is, and cannot add another', () => {
  write('secret-config/objectStoreSecretKey', 'a\\b $HOME "c"=\n');
  expect(start().config.objectStoreSecretKey).toBe('a\\\\b $HOME "c"=');
  write('secret-config/objectStoreSecretKey', 'hunter2\nbrokerId=7');
  const { status, stderr } = start();
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^(?!.*hunter2).*objectStoreSecretKey must be one line/)]);
});

test.each([
  ['permissive', 0],
  ['enforcing', 0],
  ['', 1],
])('with TLS_MODE "%s", the probe that asks a name server which enforces TLS exits with %i', async (mode, code) => {
  const pem = join(dir, 'tls.pem');
  const selfSigned = '-x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=mq'.split(' ');
  spawnSync('openssl', ['req', ...selfSigned, '-keyout', pem, '-out', pem]);
  const nameServer = createServer({ key: readFileSync(pem), cert: readFileSync(pem) }, (socket) =>
    socket.on('error', () => undefined).end('{"brokerAddrs":{0:"10.0.0.7:10911"}}'),
  );
  await once(nameServer.listen(0, '127.0.0.1'), 'listening');
  write('server.conf', `namesrvAddr=127.0.0.1:${(nameServer.address() as AddressInfo).port}\n`);
  const probe = spawn('bash', [join(dir, 'server/server.sh'), 'ready'], { env: envWith({ TLS_MODE: mode }) });
  const [status] = await once(probe, 'exit');
  nameServer.close();
  expect(status).toBe(code);
});

describe('with a certificate that the engine issues, a server', () => {
  const link = () => join(dir, 'link');
  const served = () => readFileSync(join(link(), 'tls.crt'), 'utf8');

  test('starts with that one if it is there', () => {
    write('tls/tls.crt', 'issued');
    expect(start({ TLS_LINK: link(), TLS_PORT: '1' }).status).toBe(0);
    expect(served()).toBe('issued');
  });

  test('starts with one of its own if not, and gets the issued one once it listens', async () => {
    const port = createServer();
    await once(port.listen(0, '127.0.0.1'), 'listening');
    const number = (port.address() as AddressInfo).port;
    await once(port.close(), 'close');
    write('bin/java', '#!/bin/sh\necho started\nexec sleep 60');
    const env = envWith({ TLS_LINK: link(), TLS_PORT: String(number) });
    const server = spawn('bash', [join(dir, 'server/server.sh'), 'start'], { env });
    try {
      for await (const text of server.stdout) if (String(text).includes('started')) break;
      expect(new X509Certificate(served()).subject).toBe('CN=not-issued-yet');
      expect(readFileSync(join(link(), 'tls.key'), 'utf8')).toContain('BEGIN PRIVATE KEY');
      write('tls/tls.crt', 'issued');
      await sleep(1200);
      expect(served()).not.toBe('issued');
      port.listen(number, '127.0.0.1');
      for (let tries = 0; tries < 200 && served() !== 'issued'; tries++) await sleep(50);
      expect(served()).toBe('issued');
    } finally {
      server.kill();
      port.close();
    }
  }, 30_000);
});

describe('after its store has lain unused', () => {
  const [HOUR, DAY] = [3600, 86_400];
  const SEGMENTS = ['store/commitlog/00000000000000000000', 'store/commitlog/00000000001073741824'];
  const now = () => Math.floor(Date.now() / 1000);
  const age = (path: string, seconds: number) => utimesSync(join(dir, path), now() - seconds, now() - seconds);
  const hoursOld = () => SEGMENTS.map((path) => Math.round((now() - statSync(join(dir, path)).mtimeMs / 1000) / HOUR));

  beforeEach(() => {
    write('store/cdk8s-rocketmq.properties', 'name=mq-0\nmode=STATIC\nversion=5.5.0\n');
    for (const [i, path] of [...SEGMENTS, 'store/config/consumerOffset.json'].entries()) {
      write(path, 'x');
      age(path, 10 * DAY + [60, 2, 0][i] * HOUR);
    }
  });

  test.each([
    ['is stopped', 'engine/mq-0.stopped', () => 253_370_764_800],
    ['has just started without it', 'engine/mq-0.stopped', () => now() - 60],
    ['is being restored', 'engine/mq-0.restore', () => 'now'],
  ])('that time does not count towards the retention if its group %s, however often it starts', (_, file, text) => {
    write(file, String(text()));
    for (let i = 0; i < 2; i++) expect([start().status, ...hoursOld()]).toEqual([0, 60, 2]);
  });

  test('it does count for a member that was down alone', () => {
    write('engine/mq-0.stopped', String(now() - 11 * DAY));
    expect([start().status, ...hoursOld()]).toEqual([0, 300, 242]);
  });

  /** Each slot is when it falls due, in days after the broker stopped, and its count of messages. */
  function timers(daysAgo: number, slots: [number, number][], perSecond = 1) {
    const stopped = now() - daysAgo * DAY;
    const [checkpoint, wheel] = [Buffer.alloc(4096), Buffer.alloc(32 * 100)];
    checkpoint.writeBigInt64BE(BigInt(1000 * stopped));
    slots.forEach(([days, count], i) => {
      wheel.writeBigInt64BE(BigInt(perSecond * (stopped + days * DAY)), 320 * i);
      wheel.writeInt32BE(count, 320 * i + 24);
    });
    writeFileSync(join(dir, 'store/config/timercheck'), checkpoint);
    writeFileSync(join(dir, 'store/timerwheel'), wheel);
  }

  test('it does not start if it would skip timed messages, until that loss is accepted', () => {
    timers(8, [
      [-1, 50],
      [0, 2],
      [0.5, 3],
      [0.75, -1],
      [1.5, 70],
    ]);
    const { status, stderr } = start();
    const [, loss] = /never deliver 5 of its timed.*add '(mq-0:[0-9a-f]{12})' to acceptDataLoss/.exec(stderr) ?? [];
    expect([status, loss]).toEqual([1, expect.any(String)]);
    expect(start({ BROKER_ID: '1', BROKER_ROLE: 'SLAVE' }).status).toBe(0);
    write('server/accepted-losses', 'mq-0:000000000001');
    expect(start().status).toBe(1);
    write('server/accepted-losses', `mq-0:000000000001\n${loss}`);
    expect(start().status).toBe(0);
  });

  test.each([
    [6, [[0, 1]], 1, 0],
    [30, [[-1, 1]], 1, 0],
    [1, [[0, 1]], 10, 1],
  ])(
    'after %s days, with the slots %j and %s of them in a second, it exits with %s',
    (days, slots, perSecond, status) => {
      write('server/server.conf', `${data['server.conf']}timerPrecisionMs=${1000 / perSecond}\n`);
      timers(days, slots as never, perSecond);
      expect(start().status).toBe(status);
    },
  );
});
