/** One table, for a broker's real start script and for its model in the simulated world. */
import { randomInt } from 'node:crypto';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { readWaitingLine } from '../../../lib/engine/observe/waiting';
import { givenUpIn } from '../../../lib/engine/state/given-up';
import { memoryData, readMemory } from '../../../lib/model/memory';
import { Decision, decisionIn, Situation } from '../../simulation/world/start-script';
import { HAS_JAVA, ScriptSite, STARTED } from '../support/script-site';
import { StoreFiles } from '../support/stores';

const MEMBERS = {
  'a static master': { POD_NAME: 'mq-0-master-0', BROKER_MODE: 'STATIC', BROKER_ID: '0' },
  'a static replica': { POD_NAME: 'mq-0-replica-1-0', BROKER_MODE: 'STATIC', BROKER_ID: '1' },
  'a controlled member': { POD_NAME: 'mq-0-1-0', BROKER_MODE: 'CONTROLLER', BROKER_ID: '' },
};

const STORES = {
  'an empty volume': { starts: [], hasLog: false, isShort: false },
  'its own store': { starts: ['a-1', 'a-2'], hasLog: true, isShort: false },
  'an older copy': { starts: ['a-1'], hasLog: true, isShort: false },
  'a store from elsewhere': { starts: [], hasLog: true, isShort: false },
  'a short log': { starts: ['a-1', 'a-2'], hasLog: true, isShort: true, loss: 'abc' },
  'an older copy with a short log': { starts: ['a-1'], hasLog: true, isShort: true },
} satisfies Record<string, Situation['store']>;

type Fact =
  | 'its start is noted'
  | 'it is given up'
  | 'its group has opened'
  | 'a peer has run'
  | 'a peer is given up'
  | 'another is master'
  | 'it is on an emptyDir'
  | 'its loss is to be cut'
  | 'another loss was cut';

type Case = [member: keyof typeof MEMBERS, store: keyof typeof STORES, facts: Fact[], decision: Decision];

const CASES: Case[] = [
  ['a static master', 'an empty volume', [], 'starts'],
  ['a static master', 'an empty volume', ['its group has opened'], 'waits for a store'],
  ['a static master', 'an empty volume', ['its start is noted', 'it is on an emptyDir'], 'starts'],
  ['a static master', 'its own store', ['its start is noted'], 'starts'],
  ['a static master', 'its own store', ['its group has opened'], 'starts'],
  ['a static master', 'an older copy', ['its start is noted'], 'waits for a store'],
  ['a static master', 'a store from elsewhere', [], 'starts'],
  ['a static master', 'a store from elsewhere', ['its group has opened'], 'waits for a store'],
  ['a static master', 'a short log', ['its start is noted', 'another loss was cut'], 'waits for segments'],
  ['a static master', 'a short log', ['it is on an emptyDir'], 'waits for segments'],
  ['a static master', 'a short log', ['its loss is to be cut'], 'cuts its log'],
  ['a static master', 'an older copy with a short log', ['its start is noted'], 'waits for a store'],
  ['a static replica', 'an empty volume', ['its group has opened'], 'waits for a store'],
  ['a static replica', 'an empty volume', ['its start is noted', 'another is master'], 'starts empty'],
  ['a static replica', 'a store from elsewhere', ['its group has opened'], 'starts'],
  ['a static replica', 'its own store', ['it is given up', 'another is master'], 'starts empty'],
  ['a static replica', 'a short log', [], 'waits for segments'],
  ['a static replica', 'a short log', ['another is master'], 'cuts its log, and drops its id'],
  ['a controlled member', 'an empty volume', ['a peer has run'], 'waits for a store'],
  ['a controlled member', 'an empty volume', ['a peer is given up'], 'starts'],
  ['a controlled member', 'an older copy', ['its start is noted', 'another is master'], 'starts empty'],
  ['a controlled member', 'its own store', ['it is given up'], 'waits for a store'],
  ['a controlled member', 'a short log', ['its start is noted'], 'waits for segments'],
  ['a controlled member', 'a short log', ['its start is noted', 'another is master'], 'cuts its log, and drops its id'],
  ['a controlled member', 'a short log', ['its start is noted', 'its loss is to be cut'], 'cuts its log'],
];

/** The engine's files come from the engine's own code, so that their names are under test too. */
function situationOf([member, store, facts]: Case): Situation {
  const pod = MEMBERS[member].POD_NAME;
  const given = <T>(fact: Fact, value: T) => (facts.includes(fact) ? value : undefined);
  const layout = given('it is on an emptyDir', 'emptyDir volumes') ?? 'claims';
  const loss = given('its loss is to be cut', 'abc') ?? given('another loss was cut', 'def');
  const engine = memoryData({
    ...readMemory(undefined),
    groups: given('its group has opened', [{ name: 'mq-0', state: 'open' as const, since: '', layout }]) ?? [],
    members: {
      [pod]: given('its start is noted', { start: 'a-2' }) ?? given('it is given up', givenUpIn('x')) ?? {},
      'mq-0-0-0': given('a peer has run', { start: 'b-1' }) ?? given('a peer is given up', givenUpIn('x')) ?? {},
    },
    cuts: loss ? { [pod]: loss } : undefined,
  });
  const [isOnEmptyDir, hasMaster] = [layout !== 'claims', facts.includes('another is master')];
  return { pod, group: 'mq-0', isOnEmptyDir, hasMaster, engine, store: STORES[store] };
}

function prepare(site: ScriptSite, { engine, hasMaster, store }: Situation) {
  for (const [name, text] of Object.entries(engine)) site.write(`engine/${name}`, text);
  if (hasMaster) site.write('master', '');
  if (store.loss) site.append('server/store.sh', `loss_id() { echo ${store.loss}; }\n`);
  if (store.starts.length > 0) {
    site.write('store/cdk8s-rocketmq.starts', `${store.starts.join('\n')}\n`);
    site.write('store/cdk8s-rocketmq.properties', `name=mq-0\nmode=${site.env.BROKER_MODE}\nversion=5.5.0\n`);
    site.write('store/brokerIdentity', 'mq#mq-0#2');
  }
  const files = store.hasLog ? new StoreFiles(site.store).send(20).checkpoint() : undefined;
  if (store.isShort) files!.flip(files!.messages[10].offset + 100);
}

async function decisionOfScript(site: ScriptSite, situation: Situation): Promise<Decision> {
  // A script that is in doubt says so once before it looks for a way out.
  site.append('server/store.sh', 'sleep() { echo "it rests"; exec sleep 60; }\n');
  const { says, output } = site.run(['start']);
  const hasStarted = (await says(new RegExp(`${STARTED}|it rests`))) === STARTED;
  const waiting = output().split('\n').map(readWaitingLine).find(Boolean);
  if (!hasStarted) return waiting!.shortLog ? 'waits for segments' : 'waits for a store';
  const keptAside = readdirSync(site.dir).some((name) => name.startsWith('store.aside-'));
  expect(keptAside).toBe(waiting !== undefined && situation.store.hasLog);
  if (!waiting) return 'starts';
  if (!existsSync(join(site.store, 'commitlog'))) return 'starts empty';
  return existsSync(join(site.store, 'brokerIdentity')) ? 'cuts its log' : 'cuts its log, and drops its id';
}

describe.each(CASES)('%s on %s, where %j, %s', (...row) => {
  const [member, , , decision] = row;
  const situation = situationOf(row);

  test('in the model', () => expect(decisionIn(situation)).toBe(decision));

  (HAS_JAVA || !situation.store.hasLog ? test : test.skip)('in the script', async () => {
    const BROKER_LAYOUT = situation.isOnEmptyDir ? 'emptyDir volumes' : 'claims';
    const site = new ScriptSite({ ...MEMBERS[member], BROKER_LAYOUT, BROKER_PORT: `${randomInt(20_000, 30_000)}` });
    try {
      prepare(site, situation);
      expect(await decisionOfScript(site, situation)).toBe(decision);
    } finally {
      site.remove();
    }
  });
});
