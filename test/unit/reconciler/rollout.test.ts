/** How a failure, and a long drain, come to show on the reconciler's Deployment. */
import { keyFor } from '../../../lib/engine/plan/keys';
import { KubeApi } from '../../../lib/kubernetes/api';
import { Annotation } from '../../../lib/model/names';
import { planOf, PlanPart } from '../../../lib/engine/plan/plan';
import { about, refuse } from '../../../lib/engine/plan/problems';
import { MINUTE, SECOND } from '../../../lib/engine/state/time';
import { RolloutWriter } from '../../../lib/reconciler/rollout-writer';
import { Standing, StandingTracker } from '../../../lib/reconciler/standing';
import { LONE, messages, orders, running } from '../engine/support';
import { find, synth } from '../support/charts';

describe('how a change stands', () => {
  const steps = [{ kind: 'change', what: 'something', why: '' }] as const;
  const plan = (part: PlanPart = {}) => planOf({ changes: { steps, ...part } });
  const drain = { name: keyFor('drain', 'mq-1'), expired: false, isForConsumers: true };
  const fault = { pod: 'mq-proxy-a', reason: 'it crashes', symptom: 'cannot start' } as const;
  const lasting = (part: PlanPart, failedTasks: string[] = []) => {
    const tracker = new StandingTracker();
    tracker.notePlan(plan(part), failedTasks, 0);
    expect(tracker.at(10 * SECOND)).toEqual({ state: 'working' });
    tracker.notePlan(plan(part), failedTasks, 20 * SECOND);
    return tracker.at(30 * SECOND);
  };

  test.each<[string, PlanPart, Standing]>([
    ['a drain', { waits: [drain] }, { state: 'draining' }],
    [
      'a drain beside a roll',
      { waits: [drain, { name: keyFor('stop', 'mq-0-1-0'), expired: false }] },
      { state: 'working' },
    ],
    [
      'a refusal beside a drain',
      { waits: [drain], ...refuse(about('topics', 'a'), 'no') },
      { state: 'failed', reason: 'refused: no' },
    ],
    [
      'a pod that still has time',
      { faults: [fault], waits: [{ name: keyFor('podDown', 'mq-0-1-0'), expired: false }] },
      { state: 'working' },
    ],
    [
      'a pod that has had its time',
      { faults: [fault], waits: [{ name: keyFor('podDown', 'mq-0-1-0'), expired: true }] },
      { state: 'failed', reason: 'mq-proxy-a: it crashes' },
    ],
  ])('after 30 s of %s', (_, part, standing) => expect(lasting(part)).toEqual(standing));

  test('a write that keeps failing is a failure', () => {
    expect(lasting({ waits: [drain] }, ['could not write'])).toEqual({ state: 'failed', reason: 'could not write' });
  });

  test('a run that has failed counts until something is under way again', () => {
    const tracker = new StandingTracker();
    tracker.noteError('nothing has advanced\nStill to do:', 0);
    tracker.notePlan(plan(), [], MINUTE);
    expect(tracker.at(MINUTE)).toEqual({ state: 'failed', reason: 'nothing has advanced' });
    tracker.notePlan(plan({ waits: [{ name: keyFor('stop', 'mq-0-1-0'), expired: false }] }), [], 2 * MINUTE);
    expect(tracker.at(2 * MINUTE)).toEqual({ state: 'working' });
  });

  test.each([
    ['comes again in every run', [0, 12, 24, 36], 'failed'],
    ['came once', [0], 'draining'],
  ])('an error beside a drain that %s', (_name, errorsAt, state) => {
    const tracker = new StandingTracker();
    for (let second = 0; second <= 40; second += 2) {
      tracker.notePlan(plan({ waits: [drain] }), [], second * SECOND);
      if (errorsAt.includes(second)) tracker.noteError('the Lease is forbidden', second * SECOND);
    }
    expect(tracker.at(60 * SECOND).state).toBe(state);
  });

  test('an apply gets two minutes', () => {
    const tracker = new StandingTracker();
    tracker.noteHalfApplied('a shard is missing', 0);
    expect([MINUTE, 2 * MINUTE].map((now) => tracker.at(now).state)).toEqual(['working', 'failed']);
  });

  test("the engine's own drain is never a failure", async () => {
    const cluster = await running({ brokers: { ...LONE, size: 2 } });
    cluster.brokers.get('mq-1-master-0')!.store.queues.set('orders@0', messages(5n));
    cluster.apply(cluster.declare({ brokers: { ...LONE, size: 1 } }, orders));
    const [tracker, states] = [new StandingTracker(), new Set()];
    const onRound = (snapshot) => {
      tracker.notePlan(snapshot.plan, [], cluster.api.time);
      states.add(tracker.at(cluster.api.time).state);
    };
    await expect(cluster.converge({ onRound, timeoutMs: 30 * MINUTE })).rejects.toThrow('not done after');
    expect([...states]).toEqual(['working', 'draining']);
  });
});

/** The reconciler's Deployment, with what Kubernetes' controller does about its progress. */
class Rollout {
  time = 0;
  isReady = false;
  patches = 0;
  readonly events: string[] = [];
  readonly reasons = new Set<string | undefined>();
  readonly deployment = find(synth(), 'Deployment', 'mq-reconciler');
  private readonly writer: RolloutWriter;
  private condition?: { type: string; reason: string; lastUpdateTime: string };

  constructor(hash?: string) {
    const { metadata, spec } = this.deployment;
    const api = {
      now: () => this.time,
      get: async () => ({ ...this.deployment, status: { conditions: this.condition ? [this.condition] : [] } }),
      save: async ({ message }) => void this.events.push(message),
      patch: async (_kind, _name, patch) => {
        this.patches++;
        const annotations = Object.entries({ ...metadata.annotations, ...patch.metadata.annotations });
        metadata.annotations = Object.fromEntries(annotations.filter(([, value]) => value !== null));
        const seconds = patch.spec.progressDeadlineSeconds;
        if (seconds !== undefined) spec.progressDeadlineSeconds = seconds ?? 600;
      },
    };
    spec.progressDeadlineSeconds ??= 600;
    const own = spec.template.spec.containers[0].env.find(({ name }) => name === 'DESIRED_HASH').value;
    this.writer = new RolloutWriter(api as unknown as KubeApi, 'mq', hash ?? own);
  }

  get state() {
    const { metadata, spec } = this.deployment;
    return [this.condition?.reason, spec.progressDeadlineSeconds, metadata.annotations[Annotation.failure]];
  }

  /** With no standing, no reconciler runs. */
  async pass(ms: number, standing?: Standing) {
    for (const end = this.time + ms; this.time < end; this.time += 5 * SECOND) {
      this.control();
      if (standing) await this.writer.show(standing);
    }
  }

  private control() {
    const seconds = this.deployment.spec.progressDeadlineSeconds;
    const set = (reason: string) =>
      (this.condition = { type: 'Progressing', reason, lastUpdateTime: new Date(this.time).toISOString() });
    if (seconds === 2 ** 31 - 1) return void (this.condition = undefined);
    const { reason, lastUpdateTime } = this.condition ?? set('FoundNewReplicaSet');
    if (this.isReady) set('NewReplicaSetAvailable');
    else if (reason !== 'NewReplicaSetAvailable' && this.time - Date.parse(lastUpdateTime) > seconds * SECOND)
      set('ProgressDeadlineExceeded');
    this.reasons.add(this.condition?.reason);
  }
}

describe("the reconciler's Deployment", () => {
  const FAILED = { state: 'failed', reason: 'refused: no' } as const;
  const SHOWS_FAILURE = ['ProgressDeadlineExceeded', 600, 'refused: no'];

  test('is not touched by a change that takes a few minutes', async () => {
    const rollout = new Rollout();
    await rollout.pass(4 * MINUTE, { state: 'working' });
    rollout.isReady = true;
    await rollout.pass(60 * MINUTE, { state: 'converged' });
    expect([rollout.patches, rollout.events]).toEqual([0, []]);
  });

  test('shows a failure at once, keeps its Event alive, and leaves the next version its ten minutes', async () => {
    const rollout = new Rollout();
    await rollout.pass(15 * SECOND, FAILED);
    expect(rollout.state).toEqual(SHOWS_FAILURE);
    await rollout.pass(45 * MINUTE, FAILED);
    expect([rollout.state, rollout.patches, rollout.events]).toEqual([
      SHOWS_FAILURE,
      2,
      [FAILED.reason, FAILED.reason],
    ]);
  });

  test('shows a failure that comes after the rollout, and its end', async () => {
    const rollout = new Rollout();
    rollout.isReady = true;
    await rollout.pass(MINUTE, { state: 'converged' });
    rollout.isReady = false;
    await rollout.pass(MINUTE, FAILED);
    expect(rollout.state).toEqual(SHOWS_FAILURE);
    await rollout.pass(MINUTE, { state: 'working' });
    expect(rollout.state).toEqual(['FoundNewReplicaSet', 600, undefined]);
  });

  test('never passes its deadline in a drain of days, but does once the reconciler is gone', async () => {
    const rollout = new Rollout();
    await rollout.pass(3 * 24 * 60 * MINUTE + MINUTE, { state: 'draining' });
    expect([...rollout.reasons]).toEqual(['FoundNewReplicaSet']);
    const { annotations } = rollout.deployment.metadata;
    expect(annotations[Annotation.draining]).toBe(annotations[Annotation.stamp]);
    await rollout.pass(11 * MINUTE);
    expect(rollout.state[0]).toBe('ProgressDeadlineExceeded');
  });

  test('is left alone by a pod of another version', async () => {
    const rollout = new Rollout('old');
    await rollout.pass(MINUTE, FAILED);
    expect([rollout.patches, rollout.events]).toEqual([0, []]);
  });
});
