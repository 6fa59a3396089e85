import { join } from 'node:path';
import { PlainCluster } from './plain';
import { run } from './shell';

/** Runs TracedClients.java, and gives the ids of its messages by their keys. */
export async function runTracedClients(cluster: PlainCluster) {
  const { nameServer, login, brokers } = cluster;
  const masters = brokers.filter(({ id }) => id === 0).map(({ address }) => address);
  const source = join(__dirname, 'TracedClients.java');
  const { stdout } = await run(cluster.javaCommand(source, nameServer, login.accessKey, login.secretKey, ...masters));
  const lines = [...stdout.matchAll(/^= (\S+) (\S+) (\S+)$/gm)];
  return Object.fromEntries(lines.map(([, key, id, offsetId]) => [key, { id, offsetId }]));
}
