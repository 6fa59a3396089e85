/** Accidents and changes in a seeded order. SEED and HALF_HOUR_MINUTES choose another, or a longer one. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Random } from '../../simulation/random';
import {
  clientAddress,
  drain,
  lab,
  loseVolumes,
  mendWorkers,
  ON_WORKERS,
  SMALL_SEGMENTS,
  WORKERS,
} from '../harness/accidents';
import { underLedger } from '../harness/checks';
import { CUTS, whileCutOff } from '../harness/partition';
import { damageNewestSegment, freeze, makeHoldable, powerOn, stopAndHold, thaw } from '../harness/power';
import { eventually, labTest, run } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

const SEED = Number(process.env.SEED ?? 1);
const DURATION_MS = Number(process.env.HALF_HOUR_MINUTES ?? 30) * MINUTES;
const BROKERS = ['mq-0-0-0', 'mq-0-1-0', 'mq-1-0-0', 'mq-1-1-0'];
const SERVERS = ['broker', 'controller', 'name-server'];
const CONTROLLERS = ['mq-controller-0', 'mq-controller-1', 'mq-controller-2'];
/** These come first, since half an hour may be too short for every kind. */
const ALWAYS = [
  'a broker is cut off for a minute',
  'a broker is frozen for good',
  'a broker loses power, and its log is damaged',
];

beforeAll(mendWorkers, 5 * MINUTES);
afterAll(mendWorkers, 5 * MINUTES);

labTest(
  'through half an hour of accidents and changes together, every acknowledged message is kept',
  () =>
    withSite('half-hour', async (site) => {
      await site.create();
      const random = new Random(SEED);
      const declared = { generation: 0, topics: 0, fileReservedTime: 72 };
      const apply = () =>
        site.applyObjects(
          site.synth((chart) => {
            const { generation, topics, fileReservedTime } = declared;
            const config = { ...SMALL_SEGMENTS, mappedFileSizeCommitLog: 1 << 20, fileReservedTime };
            const podAnnotations = { generation: `${generation}` };
            const brokers = { size: 2, replicaPerGroup: 1, clusterMode: 'CONTROLLER', config, podAnnotations } as const;
            const mq = small(chart, 'mq', { ...ON_WORKERS, nameService: { size: 2 }, brokers });
            mq.addTopic('ledger', { queues: 4 });
            makeHoldable(mq);
            for (let i = 0; i < topics; i++) mq.addTopic(`topic-${i}`, { queues: 1 });
          }),
        );
      const changes = {
        'a roll': () => declared.generation++,
        'a new topic': () => declared.topics++,
        'a live setting': () => declared.fileReservedTime++,
      };
      /** A roll may have a broker down, and these accidents need a JVM. */
      const withRunning = async (happen: (pod: string) => Promise<unknown>) => {
        const pod = random.oneOf(...BROKERS);
        await eventually(`${pod} to run`, 300, () => site.kubectl('wait', '--for=condition=Ready', `pod/${pod}`));
        await happen(pod);
      };
      const accidents = {
        'a node is drained': async (node = random.oneOf(...WORKERS)) => {
          await drain(node);
          await run(['kubectl', 'uncordon', node]);
        },
        'a node is killed, and comes back': async () => {
          await lab('kill', random.oneOf(...WORKERS));
          await sleep(70_000);
          await lab('workers');
        },
        'a broker loses its volume': () => loseVolumes(site, random.oneOf(...BROKERS)),
        'the controllers lose their volumes': () => loseVolumes(site, ...CONTROLLERS.slice(random.below(2))),
        'a broker crashes': () => site.crash(random.oneOf(...BROKERS)),
        "the engine's ConfigMap is deleted": () => site.kubectl('delete', 'configmap', 'mq-engine'),
        'a claim is deleted': () =>
          site.kubectl('delete', 'pvc', `broker-storage-${random.oneOf(...BROKERS)}`, '--wait=false'),
        'a broker is cut off for a minute': () => {
          const how = random.oneOf(...(Object.keys(CUTS) as (keyof typeof CUTS)[]));
          return withRunning((pod) => whileCutOff(site, pod, how, SERVERS, () => sleep(60_000)));
        },
        'a broker is frozen for a while': () =>
          withRunning(async (pod) => {
            await freeze(site, pod);
            await sleep(40_000);
            // The roll may have replaced it meanwhile.
            await thaw(site, pod).catch(() => undefined);
          }),
        'a broker is frozen for good': () => withRunning((pod) => freeze(site, pod)),
        'a broker loses power, and its log is damaged': () => {
          const damage = random.oneOf('a flipped bit', 'a lost tail');
          return withRunning(async (pod) => {
            await stopAndHold(site, [pod], 'by a power cut');
            await damageNewestSegment(site, pod, damage);
            await powerOn(site, pod);
          });
        },
      };
      await apply();
      await site.rollout('mq');

      await underLedger(site, clientAddress(site), `seed ${SEED}`, async () => {
        let left = [...ALWAYS];
        let next = Object.keys(accidents).filter((name) => !ALWAYS.includes(name));
        for (const end = Date.now() + DURATION_MS; Date.now() < end;) {
          // Each kind comes once before any comes again.
          if (left.length === 0) [left, next] = [next, Object.keys(accidents)];
          const [accident] = left.splice(random.below(left.length), 1);
          const change = random.oneOf(...Object.keys(changes));
          changes[change]();
          await apply();
          await sleep(random.below(40) * 1000);
          site.note(`${change}, and ${accident}`);
          await accidents[accident]();
          await site.healthy(900);
        }
      });
      expect(await site.tools.clusterList(clientAddress(site))).toHaveLength(4);
    }),
  DURATION_MS + 30 * MINUTES,
);
