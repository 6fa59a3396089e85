import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { openSync } from 'node:fs';
import { join } from 'node:path';
import { lab, mendWorkers } from './accidents';
import { provide, ROOT } from './shell';
import { Site } from './site';

/** Enforces network policies on one worker while `work` runs. The other nodes, and other tests, are left alone. */
export async function withKubeRouter(site: Site, node: string, work: () => Promise<void>) {
  await Promise.all([provide('kube-router'), mendWorkers()]);
  const log = openSync(join(site.dir, 'kube-router.log'), 'w');
  const child = spawn(join(ROOT, 'test/lab/lab'), ['on', node, 'kube-router'], { stdio: ['ignore', log, log] });
  const ended = once(child, 'exit');
  try {
    await work();
  } finally {
    child.kill();
    await ended;
    // Its rules outlive it, and would meet the next pods that get these addresses.
    await lab('on', node, 'iptables', '--flush');
  }
}

/** The ports of the cluster's servers that the tools' pod can open, as `role/port`. */
export async function openPorts(site: Site) {
  const { items } = await site.get(
    'pods',
    '-l',
    'cdk8s-rocketmq/role in (name-server,controller,broker,proxy,dashboard)',
  );
  const running = items.filter(({ status }) => status.phase === 'Running');
  const targets = running.flatMap(({ metadata, spec, status }) =>
    spec.containers[0].ports.map(
      ({ name, containerPort }) => `${metadata.labels['cdk8s-rocketmq/role']}/${name}=${status.podIP}/${containerPort}`,
    ),
  );
  const script = 'for one; do timeout 3 bash -c ": </dev/tcp/${one#*=}" 2>/dev/null && echo "${one%=*}" & done; wait';
  const open = await site.kubectl('exec', 'tools', '--', 'bash', '-c', script, '-', ...targets);
  return [...new Set(open.trim().split('\n'))].sort();
}
