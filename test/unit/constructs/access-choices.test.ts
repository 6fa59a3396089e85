import { BrokerGroup, ProxyCluster, RocketMQCluster } from '../../../lib';
import { newChart } from '../support/charts';

const cluster = (props) => () => new RocketMQCluster(newChart(), 'mq', props);
const group = (chart, name, props = {}) =>
  new BrokerGroup(chart, name, { clusterName: 'mq', nameServers: 'names:9876', ...props });

test.each([undefined, {}, { proxy: {} }])('a cluster with the props %j must say auth', (props) => {
  expect(cluster(props)).toThrow(
    /^chart\/mq: auth is not set.*\n {2}auth: \{\}, .*new cluster.\n {2}auth: false, .*keeps the clients of a running/,
  );
});

test('under auth a cluster must say proxy, and without it need not', () => {
  expect(cluster({ auth: {} })).toThrow(
    /proxy is not set.*\n {2}proxy: \{\}, .*\n {2}proxy: false, .*keeps the clients/,
  );
  for (const props of [{ auth: false }, { auth: {}, proxy: false }, { auth: true, proxy: {} }])
    expect(cluster(props)).not.toThrow();
});

describe('stand-alone groups', () => {
  test('the first one says both, and the others may only agree', () => {
    expect(() => group(newChart(), 'a')).toThrow(/^chart\/a: auth is not set/);
    expect(() => group(newChart(), 'a', { auth: {} })).toThrow(/proxy: true, .*add a ProxyCluster/);
    const chart = newChart();
    group(chart, 'a', { auth: {}, proxy: false });
    expect(() => group(chart, 'b')).not.toThrow();
    expect(() => group(chart, 'c', { proxy: true })).toThrow('its proxy differs from that of chart/a');
    expect(() => group(chart, 'd', { auth: false })).toThrow('its auth differs from that of chart/a');
  });

  test('proxy: true needs a ProxyCluster', () => {
    const [without, withOne] = [newChart(), newChart()];
    group(without, 'a', { auth: {}, proxy: true });
    expect(() => without.toJson()).toThrow('the cluster has no ProxyCluster; add one, or write proxy: false');
    new ProxyCluster(withOne, 'mq', { cluster: group(withOne, 'a', { auth: {}, proxy: true }) });
    expect(() => withOne.toJson()).not.toThrow();
  });
});
