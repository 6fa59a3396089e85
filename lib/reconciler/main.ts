/** The engine in a pod. It is bundled into one file, which runs on a stock Node image. */
import { createServer } from 'node:http';
import { inClusterAccess } from '../kubernetes/in-cluster';
import { Port } from '../model/names';
import { ClusterClient } from '../engine/cluster-client';
import { renderMetrics } from './metrics';
import { Reconciler } from './reconciler';
import { standBy } from './standby';

function required(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set; run the reconciler from its synthesized Deployment`);
  return value;
}

const stop = new AbortController();
// Process 1 gets no default signal handlers.
for (const signal of ['SIGTERM', 'SIGINT']) process.once(signal, () => stop.abort());

const client = new ClusterClient(inClusterAccess(process.env), required('ROCKETMQ_NAMESPACE'));
const cluster = required('ROCKETMQ_CLUSTER');
const log = (line: string): void => console.log(`${new Date().toISOString()} ${line}`);

function reconcile(): Promise<void> {
  const holder = `reconciler ${required('POD_NAME')}`;
  const reconciler = new Reconciler(client, {
    cluster,
    hash: required('DESIRED_HASH'),
    holder,
    log,
    signal: stop.signal,
  });
  createServer(({ url }, response) => {
    if (url === '/metrics') {
      response.writeHead(200, { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' });
      return void response.end(renderMetrics(reconciler.report));
    }
    response.writeHead(reconciler.converged ? 200 : 503).end(reconciler.converged ? 'converged\n' : 'see the log\n');
  }).listen(Port.reconciler);
  return reconciler.run();
}

const work = process.argv[2] === 'standby' ? standBy(client, cluster, log, stop.signal) : reconcile();
void work.then(() => process.exit(0));
