import { causeOf } from '../../../lib/engine/state/faults';

test.each([
  ['an init container that runs on', undefined, true, 'its init container first does not end'],
  [
    'a native sidecar that has not started',
    'Always',
    false,
    'its init container first does not pass its start-up probe',
  ],
  ['a native sidecar that has started', 'Always', true, 'it stays Pending'],
])('a Pending pod with %s', (_name, restartPolicy, started, reason) => {
  const pod = {
    metadata: { name: 'mq-0-master-0' },
    spec: { containers: [{ name: 'broker' }], initContainers: [{ name: 'first', restartPolicy }] },
    status: { phase: 'Pending', initContainerStatuses: [{ name: 'first', started, state: { running: {} } }] },
  };
  expect(causeOf(pod as never, undefined, { now: 0, events: [] } as never)?.reason).toBe(reason);
});
