import { RocketMQClusterProps } from '../../../lib';
import { restart } from '../../../lib/cli/commands/restart';
import { render } from '../../../lib/cli/output/terminal';
import { SimulatedCluster } from '../support/cluster';

async function running(brokers: RocketMQClusterProps['brokers'] = {}) {
  const cluster = new SimulatedCluster();
  const props = { nameService: { size: 2 }, controllers: { size: 3 }, brokers: { size: 2, ...brokers } };
  await cluster.deploy(props, (mq) => mq.addTopic('paid'));
  cluster.writes.length = 0;
  const run = { holder: 'test', timeoutMs: 1_800_000, log: () => undefined, clock: cluster.clock };
  return {
    cluster,
    props,
    show: (...names: string[]) => restart(cluster.client, cluster.desired, names, undefined),
    act: (names: string[], more = {}) => restart(cluster.client, cluster.desired, names, { ...run, ...more }),
    stopped: () => cluster.writes.flatMap((write) => /^delete Pod\/(.*)/.exec(write)?.[1] ?? []),
  };
}

test('without --yes, or with a wrong name, nothing is written', async () => {
  const { cluster, show, act } = await running();
  const { code, lines } = await show('mq-0');
  expect([code, render(lines)]).toMatchSnapshot();
  await expect(act(['mq-0', 'mq-7'])).rejects.toThrow(
    'no broker group or server pod "mq-7"; its broker groups are mq-0, mq-1',
  );
  expect(cluster.writes).toEqual([]);
});

test('a broker group goes replica first, and its master only after a handover', async () => {
  const { cluster, act } = await running();
  await act(['mq-0']);
  expect(cluster.writes.filter((write) => /^(delete Pod|elect)/.test(write))).toEqual([
    'delete Pod/mq-0-1-0',
    'elect broker 2 of mq-0',
    'delete Pod/mq-0-0-0',
  ]);
  expect(await cluster.plan()).toEqual([]);
});

test('with no name every server restarts once, though allowRestart is off', async () => {
  const { cluster, act, stopped } = await running({ allowRestart: false });
  const pods = cluster.api.all('Pod').map(({ metadata }) => metadata.name);
  await act([]);
  expect(stopped().sort()).toEqual(pods.sort());
});

test('the gate keeps a master whose replica is away, and a later run finishes the request', async () => {
  const { cluster, act, stopped } = await running();
  cluster.pods.sicken('mq-0-1-0', 'unreachable');
  await expect(act(['mq-0-0-0'], { timeoutMs: 60_000 })).rejects.toThrow('Restarts that are left stay asked for');
  expect(stopped()).toEqual([]);
  cluster.pods.heal('mq-0-1-0');
  await cluster.converge();
  expect(stopped()).toEqual(['mq-0-0-0']);
});
