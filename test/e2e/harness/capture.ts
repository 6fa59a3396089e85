import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, launch } from './shell';
import { Site } from './site';

/** The last sleep is for packets that the kernel has not handed over yet. */
const UNTIL_STOPPED =
  'timeout 1800 tcpdump -i cni0 -Z root -B 65536 -w "$0" tcp and not port 6443 & until [ -f "$0.stop" ] || ! kill -0 $!; do sleep 0.5; done; sleep 2; kill $!; wait';

/** Gives every TCP packet that crosses the lab's pod network during `work`, but for those of the API server. */
export async function captureDuring(site: Site, work: () => Promise<unknown>) {
  const file = join(site.dir, 'pods.pcap');
  const { result, done } = launch(['sh', '-c', UNTIL_STOPPED, file], { from: 'node', mayFail: true });
  try {
    try {
      await eventually('tcpdump', 60, () => expect(result.output).toContain('listening on cni0'));
      await work();
    } finally {
      writeFileSync(`${file}.stop`, '');
      await done;
    }
    expect(result.output).toMatch(/^0 packets dropped by kernel/m);
    return readFileSync(file);
  } finally {
    for (const name of [file, `${file}.stop`]) rmSync(name, { force: true });
  }
}
