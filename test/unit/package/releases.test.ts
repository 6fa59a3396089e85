/** What users have stored with any release must open whole. Never edit a fixture to make this pass: write a migration. */
import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { readMemory } from '../../../lib/model/memory';
import { Label } from '../../../lib/model/names';
import { heedsPause } from '../../../lib/model/pause';
import { clustersIn, publicationsIn } from '../../../lib/model/read-desired';
import { expectStuck, identitiesOf, midChange, PROGRAMS } from '../../release/scenario';
import { synth } from '../support/charts';
import { kubeFailure } from '../support/servers';

const DIRECTORY = join(__dirname, '../../release');
const releases = readdirSync(DIRECTORY).filter((name) => name.endsWith('.json'));

describe.each(releases)('what was stored with %s', (file) => {
  const { identities, stored, pulumi } = JSON.parse(readFileSync(join(DIRECTORY, file), 'utf8'));
  const named = (name: string) => stored.find(({ kind, metadata }) => kind === 'ConfigMap' && metadata.name === name);
  const content = (name: string) => JSON.parse(named(name).data['shard.json'] ?? named(name).data['memory.json']);

  test.each(Object.keys(identities))('the program %s keeps its names, selectors and claim templates', (name) => {
    // A pod template may change, and the engine then rolls that pod.
    const fixed = Object.entries<{ selector: Record<string, string> }>(identities[name]).map(([key, identity]) => [
      key,
      // A Service's selector can change, and the label of a workload selects the same pods with or without the others.
      key.startsWith('Service/') && identity.selector[Label.workload]
        ? { selector: { [Label.workload]: identity.selector[Label.workload] } }
        : Object.fromEntries(Object.entries(identity).filter(([field]) => field !== 'template')),
    ]);
    expect(identitiesOf(PROGRAMS[name])).toMatchObject(Object.fromEntries(fixed));
  });

  test('the desired state and the memory are read whole', () => {
    const { topics, consumerGroups, users } = content('mq-entries-0');
    expect(clustersIn(stored)).toMatchObject([
      { ...content('mq-topology'), entries: { topics, consumerGroups, users } },
    ]);
    expect(publicationsIn(stored)).toMatchObject([{ owner: 'shop', entries: { topics: [{ name: 'refunds' }] } }]);
    expect(readMemory(named('mq-engine'))).toMatchObject(content('mq-engine'));
  });

  test('`pause` can tell whether the engine of that release would heed it', () => {
    expect(clustersIn(stored).map(heedsPause)).toEqual([!/^0\.[12]\./.test(file)]);
    expect(clustersIn(synth({})).map(heedsPause)).toEqual([true]);
  });

  test('the engine goes on with the drain and the transfer, and writes to no broker', async () => {
    const cluster = await midChange();
    // The simulated brokers have the passwords of this run, so the stored ones take their place there too.
    const text = (name: string, key: string) =>
      Buffer.from(
        stored.find(({ kind, metadata }) => kind === 'Secret' && metadata.name === name).data[key],
        'base64',
      ).toString();
    const { admins, inner } = JSON.parse(text('mq-engine', 'credentials.json'));
    for (const broker of cluster.brokers.values()) {
      const { accounts } = broker.store;
      for (const name of accounts.keys()) if (name.startsWith('rocketmq-inner-')) accounts.delete(name);
      for (const login of [
        ...admins,
        ...inner,
        { username: 'billing', password: text('mq-user-billing', 'password') },
      ]) {
        const { user = { userType: 'Super', userStatus: 'enable' }, acl = [] } = accounts.get(login.username) ?? {};
        accounts.set(login.username, { user: { ...user, ...login }, acl });
      }
      broker.settings.set('innerClientAuthenticationCredentials', JSON.stringify({ accessKey: inner[0].username }));
    }
    for (const object of stored)
      if (!/^mq-(desired|topology|entries)/.test(object.metadata.name)) cluster.api.put(object);
    cluster.writes.length = 0;
    expect(await expectStuck(cluster)).toMatch(
      /the source has unread messages: 5 in moving[^]*mq-2: drain and remove it \(unread messages: 5 in orders/,
    );
    expect(cluster.writes.filter((what) => / on mq-|^delete/.test(what))).toEqual([]);
  });

  test("the provider in Pulumi's state loads this release, which refreshes and deletes the resource", async () => {
    // From 0.2.0 on, the state knows its Kubernetes cluster by this uid.
    const uid = pulumi.outputs.kubernetes?.uids['kube-system'];
    const server = createServer(({ url }, response) =>
      uid && url!.endsWith('/kube-system')
        ? response.end(JSON.stringify({ metadata: { uid } }))
        : response.writeHead(404).end(kubeFailure(404)),
    );
    await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
    const kubeconfig = JSON.stringify({
      'current-context': 'c',
      contexts: [{ name: 'c', context: { cluster: 'c', user: 'c' } }],
      users: [{ name: 'c', user: {} }],
      clusters: [
        {
          name: 'c',
          cluster: {
            server: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
            'insecure-skip-tls-verify': true,
          },
        },
      ],
    });
    const program = `
      const state = JSON.parse(process.argv[1]), stored = {};
      new Function('exports', 'require', state.__provider)(stored, require);
      const provider = stored.handler();
      Promise.all([provider.read('id', state), provider.diff('id', state, state), provider.delete('id', state)])
        .then((results) => console.log(JSON.stringify(results)));`;
    const { stdout } = await promisify(execFile)('node', [
      '-e',
      program,
      JSON.stringify({ ...pulumi.outputs, kubeconfig }),
    ]).finally(() => server.close());
    const [{ props }, diff] = JSON.parse(stdout);
    expect([props.targets, props.clusters[0].drift, diff]).toEqual([
      pulumi.inputs.targets,
      [expect.stringContaining('has not been applied')],
      { changes: true },
    ]);
  });
});
