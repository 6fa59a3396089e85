/** Network faults of one pod, by nftables in that pod's own network namespace. */
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { Site } from './site';

/** What the pod does with packets from its peers, and with its own to them. */
export const CUTS = {
  'dropped packets': ['drop', 'drop'],
  resets: ['drop', 'meta l4proto tcp reject with tcp reset'],
  'no way in': ['drop', 'accept'],
  'no way out': ['accept', 'drop'],
};

function processOf(site: Site, pod: string) {
  const mark = `BROKER_HOST=${site.broker(pod).split(':')[0]}\0`;
  const isIt = (pid: string) => {
    try {
      return (
        readFileSync(`/proc/${pid}/comm`, 'utf8') === 'java\n' && readFileSync(`/proc/${pid}/environ`).includes(mark)
      );
    } catch {
      return false;
    }
  };
  const pid = readdirSync('/proc').find(isIt);
  if (!pid) throw new Error(`${pod} has no broker`);
  return pid;
}

/** Cuts a broker off from the pods of these roles while `work` runs. */
export async function whileCutOff(
  site: Site,
  pod: string,
  how: keyof typeof CUTS,
  roles: string[],
  work: () => Promise<unknown>,
) {
  const { items } = await site.get('pods', '-l', `cdk8s-rocketmq/role in (${roles})`);
  const others = items.filter(({ metadata }) => metadata.name !== pod);
  // A broker calls another by that one's Service, which has its pod's name.
  const services = (await site.get('services')).items.filter(({ metadata }) =>
    others.some((one) => one.metadata.name === metadata.name),
  );
  const peers = [...others.map(({ status }) => status.podIP), ...services.map(({ spec }) => spec.clusterIP)];
  const pid = processOf(site, pod);
  const nft = (input: string) => execFileSync('nsenter', ['--net', '-t', pid, 'nft', '-f', '-'], { input });
  const [incoming, outgoing] = CUTS[how];
  nft(`table ip cut {
    chain in { type filter hook input priority 0; iif lo accept; ip saddr { ${peers} } ${incoming}; }
    chain out { type filter hook output priority 0; ip daddr { ${peers} } ${outgoing}; }
  }`);
  try {
    await work();
  } finally {
    nft('delete table ip cut');
  }
}
