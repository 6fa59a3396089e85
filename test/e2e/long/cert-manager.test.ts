import { Chart, Duration } from 'cdk8s';
import { ConfigMap, Cpu, Deployment, ImagePullPolicy, Probe, Volume } from 'cdk8s-plus-27';
import { ClusterReference } from 'cdk8s-rocketmq';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { renew, withCertManager } from '../harness/cert-manager';
import { allServeIt, valuesOf } from '../harness/certificates';
import { eventually, labTest, launch, ROOT, run } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { small } from '../harness/small';

/** The stock Java client, with nothing but what `addTo` has given its container. It checks the servers' certificate. */
const ledger = (seconds: number) =>
  'LEDGER_NO_REPLAY=1 LEDGER_USER=$ROCKETMQ_ACCESS_KEY LEDGER_PASSWORD=$(cat "$ROCKETMQ_SECRET_KEY_FILE") ' +
  'java -Xmx256m -XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Duser.home=/tmp -Dtls.enable=true -Dtls.test.mode.enable=false ' +
  '-Dtls.client.authServer=true -Dtls.client.trustCertPath="$ROCKETMQ_CA_FILE" -cp "$ROCKETMQ_HOME/lib/*" /sources/Ledger.java ' +
  `"$ROCKETMQ_NAME_SERVER" orders "$ROCKETMQ_ACCESS_KEY" ${seconds} /tmp/stop-${seconds}`;
const STOP = 'touch /tmp/stop-3600';
const START = `trap '${STOP}; wait; exit' TERM; (${ledger(3600)} | tee /tmp/out) & while sleep 1; do :; done`;

/** The application runs as the last of these users. Each reads in a group of its own, so that each sees all messages. */
function application(chart: Chart, namespace: string, users: string[]) {
  const mq = new ClusterReference(chart, 'mq', {
    namespace,
    owner: 'shop',
    auth: true,
    proxy: true,
    tlsSecretName: 'mq-tls',
  });
  const orders = mq.addTopic('orders', { queues: 2 });
  const declared = users.map((name) => {
    const user = mq.addUser(name);
    orders.grantPublish(user);
    orders.grantConsume(user, mq.addConsumerGroup(name));
    return user;
  });
  const data = { 'Ledger.java': readFileSync(join(ROOT, 'test/lab/Ledger.java'), 'utf8') };
  const sources = new ConfigMap(chart, 'sources', { data });
  const app = new Deployment(chart, 'shop', {
    metadata: { name: 'shop' },
    podMetadata: { labels: { user: users.at(-1)! } },
    replicas: 1,
    terminationGracePeriod: Duration.minutes(2),
  });
  const container = app.addContainer({
    image: 'java17/rocketmq:5.5.0',
    imagePullPolicy: ImagePullPolicy.NEVER,
    command: ['bash', '-c', START],
    readiness: Probe.fromCommand(['grep', '-q', 'sending', '/tmp/out'], { periodSeconds: Duration.seconds(3) }),
    resources: { cpu: { request: Cpu.millis(10) } },
    securityContext: { user: 3000 },
    volumeMounts: [
      { path: '/tmp', volume: Volume.fromEmptyDir(chart, 'tmp', 'tmp') },
      { path: '/sources', volume: Volume.fromConfigMap(chart, 'files', sources) },
    ],
  });
  mq.clientSettings(declared.at(-1)).addTo(container);
}

async function ship(shop: Site, mq: Site, ...users: string[]) {
  shop.synth((chart) => application(chart, mq.namespace, users));
  await run(['kubectl', 'apply', '-f', shop.manifests]);
  await shop.cli('apply', [], {});
  await shop.kubectl('rollout', 'status', 'deployment/shop', '--timeout=4m');
}

async function follow(shop: Site, user: string) {
  const [{ metadata }] = (await shop.get('pods', '-l', `user=${user}`)).items;
  const shell = (script: string) => shop.kubectl('exec', metadata.name, '--', 'bash', '-c', script);
  const log = launch(['kubectl', '-n', shop.namespace, 'logs', '-f', metadata.name], { mayFail: true });
  // Its accounts are in the log once its pod has gone.
  return { shell, ...(await shop.tools.keepAccounts(log, () => undefined)) };
}

async function checkObjects(site: Site) {
  const labelled = await site.kubectl('get', 'secret,configmap,lease', '-l', 'backup=daily', '-o', 'name');
  for (const name of [
    'secret/mq-engine',
    'secret/mq-inner',
    'secret/mq-user-blue',
    'configmap/mq-engine',
    'io/mq-engine',
  ])
    expect(labelled).toContain(`${name}\n`);
  const selectors = (await site.get('services')).items.map(({ spec }) => JSON.stringify(spec.selector));
  expect(new Set(selectors).size).toBe(selectors.length);
  await site.kubectl(
    'auth',
    'can-i',
    'delete',
    'lease/mq-engine',
    `--as=system:serviceaccount:${site.namespace}:mq-reconciler`,
  );

  await site.kubectl('label', 'secret', 'mq-inner', 'backup-');
  await eventually('the reconciler to put the label back', 90, async () =>
    expect((await site.get('secret', 'mq-inner')).metadata.labels.backup).toBe('daily'),
  );
}

/** For a new image the kubelet stops a container as it does in a node's shutdown: with its hook, and with no deletion. */
async function checkStopByKubelet(site: Site, pod: string) {
  await site.kubectl('set', 'image', `pod/${pod}`, 'broker=java17/rocketmq:5.5.0');
  const ended = await eventually('the broker to stop', 120, async () => {
    const [{ state, lastState }] = (await site.get('pod', pod)).status.containerStatuses;
    expect(state.terminated ?? lastState.terminated).toBeDefined();
    return state.terminated ?? lastState.terminated;
  });
  const [{ lastTimestamp }] = (await site.get('events', `--field-selector=reason=Killing,involvedObject.name=${pod}`))
    .items;
  site.note(
    "seconds from the kubelet's word to the end of the broker",
    (Date.parse(ended.finishedAt) - Date.parse(lastTimestamp)) / 1000,
  );
  expect(await site.reconcilerLog('mq')).toContain(`let ${pod} stop, since its kubelet is stopping it`);
}

async function story(site: Site, shop: Site) {
  await site.deploy('mq', (chart) =>
    small(chart, 'mq', {
      auth: {},
      proxy: {},
      tls: { issuer: { name: 'authority' } },
      labels: { backup: 'daily' },
      brokers: { clusterMode: 'CONTROLLER', replicaPerGroup: 1 },
    }),
  );
  await ship(shop, site, 'blue');
  const blue = await follow(shop, 'blue');
  const serving = () => Promise.all(['name-server', 'broker', 'proxy'].map((role) => site.incarnations(role)));
  const [before, old] = [await serving(), await valuesOf(site, 'mq-tls')];
  expect(await blue.shell('cat $ROCKETMQ_CA_FILE')).toBe(old['ca.crt']);

  site.note('renewing');
  await renew(site, 'authority');
  await renew(site, 'mq-tls');
  const renewed = await valuesOf(site, 'mq-tls');
  for (const key of ['ca.crt', 'tls.crt', 'tls.key']) expect(renewed[key] === old[key]).toBe(false);
  const inside = (host: string, port: number) => `${host}.${site.namespace}.svc.cluster.local:${port}`;
  const controllers = [0, 1, 2].map((i) => inside(`mq-controller-${i}.mq-controller`, 9878));
  const brokers = ['mq-0-0-0', 'mq-0-1-0'].map((pod) => site.broker(pod));
  const servers = [
    site.nameServer('mq'),
    ...brokers,
    inside('mq-proxy', 8080),
    inside('mq-proxy', 8081),
    ...controllers,
  ];
  await allServeIt(site, servers, 'mq-tls', 480);
  await eventually("the application's file to have the new authority", 180, async () =>
    expect(await blue.shell('cat $ROCKETMQ_CA_FILE')).toBe(renewed['ca.crt']),
  );
  site.note('renewed');
  expect(await serving()).toEqual(before);

  // These are the steps of docs/tasks/turn-on-auth.md#rotate-a-password.
  await ship(shop, site, 'blue', 'green');
  const green = await follow(shop, 'green');
  const accounts = [await blue.finish('the renewal, and the move to a second user')];
  await ship(shop, site, 'green');
  await green.shell(`${STOP}; until grep -q '^{' /tmp/out; do sleep 1; done`);

  await site.setSecret('mq-user-green', 'rotated');
  site.note('password changed');
  await eventually("the application's file to have the new password", 180, async () =>
    expect(await green.shell('cat $ROCKETMQ_SECRET_KEY_FILE')).toBe('rotated'),
  );
  site.note('password is in the pod');
  expect(await green.shell(ledger(25))).toMatch(/^sending$/m);
  await shop.kubectl('delete', 'deployment', 'shop');
  accounts.push(await green.finish('the second user, while the first is removed'));

  await checkObjects(site);
  await checkStopByKubelet(site, 'mq-0-1-0');
  expect(accounts).toMatchObject([
    { lost: 0, failedSends: 0 },
    { lost: 0, failedSends: 0 },
  ]);
}

labTest(
  'an application in another namespace sends on while cert-manager renews, and while it moves to a second user',
  () =>
    withSite('renewal', (site) =>
      withSite('shop', async (shop) => {
        await Promise.all([site.create(), shop.create('baseline')]);
        await withCertManager(site, () => story(site, shop));
      }),
    ),
  30 * MINUTES,
);
