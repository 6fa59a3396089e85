import { existsSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { fromFile } from '../../../lib';
import { editorSchema } from '../../../lib/file/editor-schema';
import { synthesizeFile } from '../../../lib/file/synthesize';
import { captureWarnings, newChart } from '../support/charts';
import { editorErrors, scratchFiles } from './support';

const warnings = captureWarnings();
const write = scratchFiles();

/** The error of `synth`, with the file's directory left out. */
function errorOf(content: string | Buffer) {
  const path = write(content);
  const output = join(dirname(path), 'dist');
  rmSync(output, { recursive: true, force: true });
  try {
    synthesizeFile(path, output);
    return 'accepted';
  } catch (error) {
    expect(existsSync(output)).toBe(false);
    return (error as Error).message.replaceAll(`${dirname(path)}/`, '');
  }
}

const HEAD = 'name: mq\nauth: {}\nproxy: {}\n';

/** `# !` marks the line that the error must name. */
test.each<[string, RegExp]>([
  ['topics:\n  a:\n    queue: 4 # !', /topics.a.queue is not a prop; did you mean queues\?$/],
  ['topic: # !\n  a:', /topic is not a prop; did you mean topics\?$/],
  ['topics: # !\n  - a', /topics is a list; give an object, where each value is/],
  ['topics:\n  a:\n    type: fifo # !', /topics.a.type is 'fifo'; use one of .*'FIFO'/],
  ['topics:\n  a:\n  b:\n  a: # !', /the key 'a' is given twice, first on line 5/],
  ['version: 5.5 # !', /version is 5.5; give a string, in quotes$/],
  ['labels:\n  a: b\n  c: # !', /labels.c is null; give a string/],
  ['tls: # !', /tls is null; give .*true or false/],
  ['brokers:\n  storage:\n    size: 200 # !', /brokers.storage.size is 200; give a size, such as 512Mi or 4Gi$/],
  ['brokers:\n  jvm: { heap: 512m } # !', /heap is '512m'; give a size/],
  ['brokers:\n  shutdownGrace: 60 # !', /shutdownGrace is 60; give a duration, such as/],
  ['users:\n  u:\n    consume:\n      - topic: a # !', /users.u.consume\[0\].group is missing/],
  ['users:\n  u:\n    passwordSecret: hunter2 # !', /^(?!.*hunter2).*give the name of a Secret/],
  ['users:\n  alice: hunter2 # !', /users.alice is a string; give an object/],
  ['migrateFrom: { nameServers: "a:1", stage: JOIN, auth: "admin:hunter2" } # !', /auth is a string; give an object/],
  ['dashboard:\n  logins: [admin:hunter2] # !', /logins\[0] is a string; give an object/],
  ['env:\n  - { name: DB_PASSWORD, value: 12345678 } # !', /value is a number; give a string, in quotes$/],
  ['topics:\n  password-reset: { type: fifo } # !', /type is 'fifo'; use one of/],
  ['topics:\n  a:\n    queues: 010 # !', /topics.a.queues is '010'; give a number$/],
  ['externalAccess: false # !', /or leave it out for the default$/],
  ['namespace: !env ns # !\nversion: 5.5.0', /it has a tag such as !env/],
  ['topics: !include topics.yaml # !', /it has a tag such as !env/],
  ['kind: Broker # !', /kind is 'Broker'; use one of 'RocketMQCluster', /],
  ['---\nname: other # !', /a second document starts here/],
  // The constructs' own checks find these.
  [
    'topics:\n  a:\n  b:\n    type: FIFO\n    queues: 0 # !',
    /topics.b: queues is 0; use a whole number from 1 to 1024$/,
  ],
  ['topics:\n  a:\n  a b: # !\n    queues: 1', /topic 'a b' /],
  ['topics:\n  a:\n    attributes:\n      queue.type: SimpleCQ\n      cleanup.policy: x # !', /give 'DELETE' or/],
  ['consumerGroups:\n  g:\n    retryPolicy:\n      - 1s\n      - 0s # !', /retryPolicy\[1\] is 0 ms/],
  ['users:\n  u:\n    publish:\n      - a\n      - a b # !', /users.u.publish\[1\]: /],
  ['brokers:\n  replicaPerGroup: 1\n  size: 101 # !', /brokers.size is 101; use a whole number from 1 to 100$/],
  ['nameService:\n  size: 3\nbrokers:\n  size: 1\n  replicaPerGroup: -1 # !', /brokers: replicaPerGroup is -1/],
  ['brokers:\n  size: 1\nnameService:\n  addressing: dns\n  size: 0 # !', /nameService: size is 0/],
  ['brokers:\n  config:\n    deleteWhen: "04"\n    fileReservedTime: soon # !', /fileReservedTime is 'soon'/],
  ['nameService:\n  size: 1\nversion: 4.9.7 # !', /4\.9\.7/],
  ['namespace: Big # !', /namespace 'Big' is not valid/],
  ['transfers:\n  a:\n    timeout: 1h\n    source: mq-7 # !', /source is 'mq-7'; choose from mq-0, mq-1$/],
  // These wait until synthesis.
  [
    'topics:\n  a:\n    brokerGroups:\n      - mq-0\n      - mq-7 # !',
    /topics.a: brokerGroups has 'mq-7'; choose from/,
  ],
  ['topics:\n  a: { type: FIFO }\nconsumerGroups:\n  g: { topics: [a] } # !', /give consumerGroups.g ordered: true/],
])('%j is refused at its line', (body, message) => {
  const line = 1 + (HEAD + body).split('\n').findIndex((one) => one.endsWith('# !'));
  const error = errorOf(HEAD + body);
  expect(error).toMatch(new RegExp(`^mq.yaml:${line}: `));
  expect(error).toMatch(message);
  expect(errorOf((HEAD + body).replaceAll('\n', '\r\n'))).toBe(error);
});

test.each<[string | Buffer, RegExp]>([
  ['', /^mq.yaml:1: it declares no cluster/],
  ['- name: mq', /^mq.yaml:1: it declares no cluster/],
  ['auth: false', /^mq.yaml:1: name is missing/],
  ['name: mq\nauth: admin:hunter2', /^mq.yaml:2: auth is a string; give/],
  ['name: cdk8s-rocketmq\nauth: false', /^accepted$/],
  ['name: mq', /^mq.yaml:1: auth is not set.*\n {2}auth: \{\} +# Every client/],
  ['kind: ExternalCluster\nnameServers: a:1', /^mq.yaml:1: owner is missing/],
  ['kind: ClusterReference\nname: mq\nowner: a\nbrokers: {}', /^mq.yaml:4: brokers is not a prop/],
  ['kind: ClusterReference\nname: mq\nowner: a\nusers:\n  u:', /^mq.yaml:5: users.u: cluster mq has no auth/],
  [Buffer.from('name: mq\nlabels: { a: caf\xe9 }', 'latin1'), /^mq.yaml:2: .*save the file as UTF-8/],
])('the file %j is refused', (content, message) => expect(errorOf(content)).toMatch(message));

test('all mistakes come in one error, each with its line', () => {
  const lines = (body: string) =>
    errorOf(HEAD + body)
      .split('\n')
      .map((line) => line.slice(0, 21));
  expect(lines('Tls: {}\ntopics:\n  a: { queues: many }')).toEqual([
    'there are 2 mistakes:',
    '  - mq.yaml:4: Tls is',
    '  - mq.yaml:6: topics',
  ]);
  expect(lines('brokers:\n  config:\n    listenPort: 1\n    maxMessageSize: big')).toEqual([
    'there are 2 mistakes:',
    '  - mq.yaml:6: broker',
    '  - mq.yaml:7: broker',
  ]);
});

test('a warning names its line too', () => {
  expect(
    errorOf(`${HEAD}securityContext:\n  runAsUser: 3000\n  ofTheFuture: 1\nbrokers:\n  config:\n    ofTheFuture: 1`),
  ).toBe('accepted');
  expect(warnings.toSorted()).toEqual([
    expect.stringMatching(/mq.yaml:6: securityContext.ofTheFuture/),
    expect.stringMatching(/mq.yaml:9: .*ofTheFuture/),
  ]);
});

test("what a program adds to a file's cluster is not blamed on the file", () => {
  const mq = fromFile(newChart(), write(HEAD));
  expect(() => mq.addTopic('a', { queues: 0 })).toThrow(/^chart\/mq\/topic:a: queues is 0/);
});

test('a file that cannot be read, or that the output would replace, is named', () => {
  expect(() => fromFile(newChart(), 'nowhere.yaml')).toThrow(/^cannot read nowhere.yaml .*give the path/);
  const path = write(HEAD, 'mq.k8s.yaml');
  expect(() => synthesizeFile(path, dirname(path))).toThrow('would replace');
  expect(readFileSync(path, 'utf8')).toBe(HEAD);
});

test('a damaged file is accepted, or refused with its line', () => {
  const lines = readFileSync(join(__dirname, '../../../stacks/production.yaml'), 'utf8').split('\n');
  const values = fc.constantFrom(
    '',
    'x',
    '0',
    '-1',
    '1e99',
    'true',
    '[]',
    '[x]',
    '[{}]',
    '{}',
    '{ a: }',
    '""',
    '"\\e[2J"',
    '[',
  );
  const property = fc.property(fc.nat(lines.length - 1), values, (i, value) => {
    const error = errorOf(lines.with(i, lines[i].replace(/:( .*|$)/, `: ${value}`)).join('\n'));
    expect(error).toMatch(/^(accepted$|(there are \d+ mistakes:\n {2}- )?mq.yaml:\d+: )/);
    expect(error).not.toContain('\x1b');
  });
  fc.assert(property, { seed: 26, numRuns: 80 });
});

test("an editor gets descriptions, a file's spellings, and no default to fill in", () => {
  const text = JSON.stringify(editorSchema());
  const { definitions } = JSON.parse(text);
  expect(definitions.TopicOptions.properties.queues.description).toMatch(/from 1 to 1024.*\n\nDefault: 8$/);
  expect(text).not.toMatch(/"default":|instanceOf|Duration\.|"hostIp"/);
  for (const wrong of [
    { topics: { a: { queue: 1 } } },
    { brokers: { storage: { size: 1 } } },
    { kind: 'ClusterReference' },
  ])
    expect(editorErrors({ name: 'mq', ...wrong })).not.toEqual([]);
});
