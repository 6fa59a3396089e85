/** Prints the bytes that the servers of cluster `mq` send during the exercise. Arguments: NAMESPACE MASTER_POD. */
import { kubeconfigAccess } from '../../lib/kubernetes/kubeconfig';
import { Connection } from '../../lib/remoting/connection';
import { exercise } from './exercise';

async function main(namespace: string, master: string) {
  const access = await kubeconfigAccess({});
  const replies: Record<string, string[]> = {};
  const tap = (role: string, name: string, port: number) => {
    const list: string[] = (replies[role] = []);
    const connection = new Connection(name, () =>
      access
        .dial({ namespace, name, ip: '' }, port)
        .prependListener('data', (chunk) => (list[list.length - 1] += chunk.toString('latin1'))),
    );
    // One at a time, so that each reply can be told from the next.
    let last: Promise<unknown> = Promise.resolve();
    const call = (request) => {
      const reply = last.then(() => (list.push(''), connection.call(request)));
      last = reply.catch(() => undefined);
      return reply;
    };
    return { call, close: () => connection.close() };
  };
  const servers = {
    nameServer: tap('nameServer', 'mq-namesrv-0', 9876),
    controller: tap('controller', 'mq-controller-0', 9878),
    master: tap('master', master, 10911),
  };
  await exercise(servers);
  for (const server of Object.values(servers)) server.close();
  console.log(JSON.stringify(replies, undefined, 1));
}

void main(process.argv[2], process.argv[3]);
