/** The library's servers with their default flags, settings and memory, beside RocketMQ's stock ones. */
import { Cpu } from 'cdk8s-plus-27';
import { RocketMQCluster, RocketMQClusterProps } from 'cdk8s-rocketmq';
import { Site, withSite } from '../e2e/harness/site';
import { sized } from '../e2e/harness/small';
import { compareSends, TOPIC } from './send-load';
import { startStockBroker, startStockProxy, STOCK_ADMIN } from './stock-rocketmq';

const CPU_REQUEST_MILLIS = 100;
const CPU_REQUEST = `${CPU_REQUEST_MILLIS}m`;
const LOAD = { threads: [16], bytes: [1024, 65_536] };
const LOGIN = { user: 'load', password: 'another-password-for-the-benchmark' };

/** Deploys clusters of one lone broker, each with the topic and, under `auth`, a user that may send to it. */
async function deploy(site: Site, clusters: Record<string, RocketMQClusterProps>) {
  const resources = { cpu: { request: Cpu.millis(CPU_REQUEST_MILLIS) } };
  await site.setSecret(LOGIN.user, LOGIN.password);
  await site.applyObjects(
    site.synth((chart) => {
      for (const [name, props] of Object.entries(clusters)) {
        const mq = new RocketMQCluster(chart, name, {
          ...props,
          deletionProtection: false,
          reconciler: false,
          nameService: { size: 1, ...sized(768, props.auth && props.tls !== false) },
          brokers: { size: 1, replicaPerGroup: 0, resources },
          proxy: props.proxy && { size: 1, resources },
        });
        const topic = mq.addTopic(TOPIC);
        if (props.auth) topic.grantPublish(mq.addUser(LOGIN.user, { passwordSecret: { name: LOGIN.user } }));
      }
    }),
  );
  await Promise.all(Object.keys(clusters).map((name) => site.cli('apply', ['--cluster', name], {})));
}

async function stockBroker(site: Site, auth: boolean) {
  const { nameServer, broker } = await startStockBroker(site, CPU_REQUEST, auth);
  const mqadmin = (...args: string[]) => site.tools.mqadmin(...args, '-n', nameServer, '-b', broker);
  if (auth) await site.tools.login(STOCK_ADMIN.accessKey, STOCK_ADMIN.secretKey);
  await mqadmin('updateTopic', '-t', TOPIC, '-a', '+message.type=NORMAL');
  if (auth) {
    await mqadmin('createUser', '-u', LOGIN.user, '-p', LOGIN.password, '-t', 'Normal');
    await mqadmin('createAcl', '-s', `User:${LOGIN.user}`, '-r', `Topic:${TOPIC}`, '-a', 'Pub', '-d', 'Allow');
  }
  return nameServer;
}

export function brokerThroughput() {
  return withSite('broker', async (site) => {
    await site.create('baseline');
    const [stock] = await Promise.all([stockBroker(site, false), deploy(site, { mq: { auth: false, proxy: false } })]);
    const targets = { stock: `${stock}/plain`, 'the library': `${site.nameServer('mq')}/plain` };
    await compareSends({ ...LOAD, targets });
  });
}

/** By default the library also encrypts what the proxy sends to the broker, which a stock proxy does not. */
export function proxyThroughput() {
  return withSite('proxy', async (site) => {
    await site.create('baseline');
    const secured = { auth: {}, proxy: {} };
    const [stock] = await Promise.all([
      stockBroker(site, true).then((nameServer) => startStockProxy(site, CPU_REQUEST, nameServer)),
      deploy(site, { plain: { ...secured, tls: false }, tls: secured }),
    ]);
    const proxy = (name: string) => `${name}-proxy.${site.namespace}.svc.cluster.local:8081`;
    const targets = {
      stock: `${stock}/grpc`,
      'the library with tls: false': `${proxy('plain')}/grpc`,
      'stock, TLS from the client': `${stock}/grpcs`,
      'the library, TLS to the broker too': `${proxy('tls')}/grpcs`,
    };
    await compareSends({ ...LOAD, targets, login: LOGIN });
  });
}
