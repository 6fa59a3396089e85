/** Makes each of the lab's workers a zone, with disks that only that zone can mount. */
import { Yaml } from 'cdk8s';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { mendWorkers, WORKERS } from './accidents';
import { run } from './shell';
import { Site, withSite } from './site';

const ZONE = 'topology.kubernetes.io/zone';
const DISKS_PER_ZONE = 6;

export const ZONES = ['zone-a', 'zone-b', 'zone-c'];
export const workerIn = (zone: string) => WORKERS[ZONES.indexOf(zone)];

function zonalDisks(className: string, root: string) {
  const labels = { 'lab/class': className };
  const disk = (zone: string, n: number) => {
    const path = join(root, `${zone}-${n}`);
    mkdirSync(path);
    const inZone = { matchExpressions: [{ key: ZONE, operator: 'In', values: [zone] }] };
    return {
      apiVersion: 'v1',
      kind: 'PersistentVolume',
      metadata: { name: `${className}-${zone}-${n}`, labels },
      spec: {
        storageClassName: className,
        capacity: { storage: '1Ti' },
        accessModes: ['ReadWriteOnce'],
        local: { path },
        nodeAffinity: { required: { nodeSelectorTerms: [inZone] } },
      },
    };
  };
  return [
    {
      apiVersion: 'storage.k8s.io/v1',
      kind: 'StorageClass',
      metadata: { name: className, labels },
      provisioner: 'kubernetes.io/no-provisioner',
      volumeBindingMode: 'WaitForFirstConsumer',
    },
    ...ZONES.flatMap((zone) => Array.from({ length: DISKS_PER_ZONE }, (_, n) => disk(zone, n))),
  ];
}

/** Runs `work` with the name of a class of zonal disks, and undoes all of it afterwards. */
export async function withZones(name: string, work: (site: Site, storageClassName: string) => Promise<void>) {
  const root = mkdtempSync(join(tmpdir(), `${name}-`));
  const className = `${name}-${Date.now()}`;
  await mendWorkers();
  try {
    for (const zone of ZONES) await run(['kubectl', 'label', 'node', workerIn(zone), `${ZONE}=${zone}`, '--overwrite']);
    await run(['kubectl', 'create', '-f', '-'], { input: Yaml.stringify(...zonalDisks(className, root)) });
    await withSite(name, async (site) => {
      await site.create();
      // A namespace with pods on a dead node never goes.
      await work(site, className).finally(mendWorkers);
    });
  } finally {
    await run(['kubectl', 'label', 'node', ...WORKERS, `${ZONE}-`]);
    await run(['kubectl', 'delete', 'pv,storageclass', '-l', `lab/class=${className}`, '--wait=false']);
    rmSync(root, { recursive: true, force: true });
  }
}

/** Each pod's zone by its node, as Kubernetes has it, or 'none' while it has no node. */
export async function zonesOfPods(site: Site, ...roles: string[]): Promise<Record<string, string>> {
  const { items } = await site.get('pods', '-l', `cdk8s-rocketmq/role in (${roles})`);
  return Object.fromEntries(
    items.map(({ metadata, spec }) => [metadata.name, ZONES[WORKERS.indexOf(spec.nodeName)] ?? 'none']),
  );
}

/** Runs `work` while new pods can start in one zone only. */
export async function onlyIn(zone: string, work: () => Promise<unknown>) {
  const others = WORKERS.filter((node) => node !== workerIn(zone));
  await run(['kubectl', 'cordon', ...others]);
  await work();
  await run(['kubectl', 'uncordon', ...others]);
}

/** Starts the pod `filler`, which asks for all of a zone's CPU and uses none. */
export async function fill(site: Site, zone: string) {
  const { status } = await site.get('node', workerIn(zone));
  const container = {
    name: 'filler',
    image: 'busybox:lab',
    command: ['sleep', '86400'],
    resources: { requests: { cpu: status.allocatable.cpu } },
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
  };
  const spec = {
    nodeName: workerIn(zone),
    terminationGracePeriodSeconds: 1,
    securityContext: { runAsNonRoot: true, runAsUser: 3000, seccompProfile: { type: 'RuntimeDefault' } },
    containers: [container],
  };
  await site.applyObjects([{ apiVersion: 'v1', kind: 'Pod', metadata: { name: 'filler' }, spec }]);
  await site.kubectl('wait', '--for=condition=Ready', 'pod/filler', '--timeout=2m');
}
