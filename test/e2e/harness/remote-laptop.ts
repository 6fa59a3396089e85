import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { NODE_ADDRESS } from './outside';
import { RunOptions } from './shell';
import type { Site } from './site';

/** For a command that reaches the API server and plain processes on the node, and no pod or cluster DNS. */
export function fromOutside(site: Site): RunOptions {
  const labs = join(process.env.LAB_STATE ?? '/var/tmp/rocketmq-lab', 'kubeconfig');
  const path = join(site.dir, 'outside.kubeconfig');
  writeFileSync(path, readFileSync(labs, 'utf8').replace('127.0.0.1', NODE_ADDRESS));
  return { from: 'outside', env: { KUBECONFIG: path } };
}
