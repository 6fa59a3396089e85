import { awaitReconciler } from '../../../dynamic-providers/await-reconciler';
import { Label } from '../../../lib/model/names';
import { Api } from '../../simulation/world/api';

const inState = (state: object) => ({ podIP: '192.0.2.1', containerStatuses: [{ name: 'reconciler', state }] });
const RUNNING = { phase: 'Running', ...inState({ running: {} }) };
const NO_IMAGE = { phase: 'Pending', ...inState({ waiting: { reason: 'ImagePullBackOff', message: 'node:22-slim' } }) };

/** Gives the seconds that it waited. */
async function wait(statusAt: (seconds: number) => object | undefined, spec: object | null = { replicas: 1 }) {
  const api = new Api();
  if (spec) api.put({ kind: 'Deployment', metadata: { name: 'mq-reconciler' }, spec });
  const metadata = { name: 'mq-reconciler-1', labels: { [Label.role]: 'reconciler', [Label.cluster]: 'mq' } };
  let now = 0;
  const sleep = async (ms: number) => {
    const status = statusAt((now += ms) / 1000);
    if (status) api.put({ kind: 'Pod', metadata, spec: { containers: [{ name: 'reconciler' }] }, status });
  };
  await sleep(0);
  await awaitReconciler(api as never, 'mq', { log() {}, timeoutMs: 3_600_000, clock: { now: () => now, sleep } });
  return now / 1000;
}

test('up goes on as soon as the reconciler runs, also after a pull that failed once', async () => {
  expect(await wait(() => RUNNING)).toBe(0);
  expect(await wait((seconds) => (seconds < 10 ? NO_IMAGE : RUNNING))).toBe(10);
});

test.each([
  ['ImagePullBackOff: node:22-slim', NO_IMAGE],
  ['its pod stays Pending', { phase: 'Pending' }],
  ['its Deployment does not create a pod', undefined],
])('up fails with "%s", and shows the lines to write', async (reason, status) => {
  await expect(wait(() => status)).rejects.toThrow(
    new RegExp(`its reconciler cannot start: ${reason}; .*reconciler: { image.*reconciler: false`),
  );
});

test.each([
  ['is scaled to 0', { replicas: 0 }],
  ['mq-reconciler is missing', null],
])('up fails at once if the reconciler %s', async (reason, spec) => {
  let looks = 0;
  await expect(wait(() => void looks++, spec)).rejects.toThrow(reason);
  expect(looks).toBe(1);
});
