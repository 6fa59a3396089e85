/** `diff` of clusters whose certificate the engine makes. */
import { verdictOf } from '../../../lib/diff/findings/report';
import { captureWarnings } from '../support/charts';
import { clusterDiffOf, diffOfObjects, small } from './support';

captureWarnings();

const cluster = (props) =>
  small({ auth: {}, proxy: {}, tls: {}, brokers: { size: 1, replicaPerGroup: 1 }, ...props }, (mq) => mq.addTopic('t'));

test.each([{}, { auth: false, tls: { mode: 'enforcing' } }, { tls: { mode: 'permissive' } }, { stopped: true }])(
  'a cluster with %j does not differ from itself',
  async (props) => {
    const result = await diffOfObjects(cluster(props), cluster(props));
    expect([verdictOf(result), result.clusters[0].refusals, result.clusters[0].blocked]).toEqual(['no step', [], []]);
  },
);

test('a new one is made, and a change rolls it', async () => {
  const unhindered = { refusals: [], blocked: [] };
  expect(await clusterDiffOf([], cluster({}))).toMatchObject({
    ...unhindered,
    created: { topics: expect.arrayContaining(['t']) },
  });
  const brokers = { size: 1, replicaPerGroup: 1, config: { enablePropertyFilter: true } };
  expect(await clusterDiffOf(cluster({}), cluster({ brokers }))).toMatchObject({
    ...unhindered,
    restarts: { length: 2 },
  });
});
