/** The simulation's promise that `diff` names what a change removes. */
import { Diff } from '../../../lib/diff/findings/report';
import { Change, CHANGES } from '../../simulation/changes';
import { runningCluster } from '../../simulation/first-start';
import { scenarioOf } from '../../simulation/scenario';
import { Simulation } from '../../simulation/simulation';
import { Declaration, versionOf } from '../../simulation/versions';
import { captureWarnings } from '../support/charts';

captureWarnings();

const FIRST: Declaration = {
  mode: 'STATIC',
  replication: 'SYNC',
  groups: 2,
  replicas: 0,
  controllers: 1,
  auth: false,
  longDelays: false,
  topics: { orders: 'all', audit: [0], ledger: [0] },
  doomedTopics: 1,
  monitored: true,
};

const after = (name: keyof typeof CHANGES) => (CHANGES[name] as Change).declare(FIRST, 0) as Declaration;

async function breachOf(next: Declaration, edit: (said: Diff) => Diff) {
  const scenario = { ...scenarioOf('safety', 0, false), first: FIRST, events: [] };
  const first = versionOf(FIRST);
  const simulation = new Simulation(scenario, await runningCluster(first, scenario.pace), first);
  const { diffBetween } = simulation.removals;
  simulation.removals.diffBetween = (old, current) => diffBetween(old, current).then(edit);
  simulation.deploy(next);
  await simulation.play();
  return simulation.breach;
}

const silenced = ({ clusters, kubernetes }: Diff): Diff => ({
  clusters: clusters.map((cluster) => ({ ...cluster, losses: [] })),
  kubernetes: { ...kubernetes, objects: [] },
});

test.each<[string, Declaration]>([
  ['StatefulSet mq-1-master', after('the last group is removed')],
  ['topic audit on mq-0', after('audit is transferred from mq-0 to mq-1')],
  ['topic doomed-0 on mq-0', { ...FIRST, doomedTopics: 0 }],
  ['mq', after('monitoring leaves the chart')],
])('it holds when %s goes, and is broken by a diff that keeps that quiet', async (name, next) => {
  expect(await breachOf(next, (said) => said)).toBeUndefined();
  expect(await breachOf(next, silenced)).toMatchObject({
    promise: 'removes only what diff named',
    detail: expect.stringContaining(name),
  });
});
