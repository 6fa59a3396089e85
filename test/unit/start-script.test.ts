import { spawnSync } from 'node:child_process';
import {
  chmodSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  utimesSync,
  lutimesSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { find, parseProperties, synth } from './support/charts';

const { data } = find(synth({ brokers: { clusterMode: 'STATIC' } }), 'ConfigMap', 'mq-0');
const LAYOUT = 'STATIC mode on claims named broker-storage-*';
let dir: string;

function write(path: string, text: string) {
  mkdirSync(join(dir, path, '..'), { recursive: true });
  writeFileSync(join(dir, path), text);
}

/** Runs the broker's real start script, with a `java` that only prints its arguments. */
function start(env = {}) {
  const { status, stdout, stderr } = spawnSync('bash', [join(dir, 'server/server.sh'), 'start', '-Da=$HOME b'], {
    encoding: 'utf8',
    env: {
      ...{
        PATH: `${dir}/bin:${process.env.PATH}`,
        TMPDIR: dir,
        ROCKETMQ_HOME: dir,
        STORE: join(dir, 'store'),
        POD_IP: '10.0.0.7',
      },
      ...{
        BROKER_NAME: 'mq-0',
        BROKER_MODE: 'STATIC',
        BROKER_LAYOUT: LAYOUT,
        BROKER_VERSION: '5.5.0',
        BROKER_ID: '0',
        BROKER_ROLE: 'SYNC_MASTER',
      },
      ...env,
    },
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

test('it never advertises loopback', () => {
  expect(start({ POD_IP: '127.0.0.1' })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('no client could reach'),
  });
});

test('no script depends on a cgroup path', () => {
  expect(JSON.stringify(synth({ reconciler: false }))).not.toContain('cgroup');
});
