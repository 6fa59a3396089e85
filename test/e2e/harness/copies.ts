/** What stands in for a CSI driver, which the lab lacks: copies of a frozen store, on volumes that wait for their claims. */
import { JsonPatch } from 'cdk8s';
import { RocketMQCluster } from 'cdk8s-rocketmq';
import { run } from './shell';
import { Site } from './site';

/** Process 1 ignores SIGSTOP from inside its container, so Java must be another. */
export function makeFreezable({ brokerGroups }: RocketMQCluster) {
  for (const set of brokerGroups.flatMap(({ statefulSets }) => statefulSets))
    set.addJsonPatch(JsonPatch.add('/spec/template/spec/shareProcessNamespace', true));
}

const COPY = `
  java=$(grep -lx java /proc/[0-9]*/comm | cut -d/ -f3)
  kill -STOP $java
  tar -cS -C /data -f /tmp/copy.tar store
  kill -CONT $java
  gzip -1 </tmp/copy.tar | base64
  rm /tmp/copy.tar`;

/** A broker's volume at one instant, as an archive in base64. */
export const frozenCopyOf = (site: Site, pod: string) => site.kubectl('exec', pod, '--', 'bash', '-ec', COPY);

/**
 * Unpacks a copy onto a volume for each claim, and reserves the volume for that claim, which need not exist yet.
 * `files` are then written over it, by their paths on the volume.
 */
export async function provideVolumes(site: Site, claims: string[], copy: string, files: Record<string, string> = {}) {
  const scratch = claims.map((_, i) => `copy-${i}`);
  const spec = { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } } };
  await site.applyObjects([
    ...scratch.map((name) => ({ apiVersion: 'v1', kind: 'PersistentVolumeClaim', metadata: { name }, spec })),
    copierOf(scratch),
  ]);
  await site.kubectl('wait', '--for=condition=Ready', 'pod/copier', '--timeout=3m');
  const feed = (input: string, script: string) =>
    run(['kubectl', '-n', site.namespace, 'exec', '-i', 'copier', '--', 'bash', '-ec', script], { input });
  const volumes: string[] = [];
  for (const name of scratch) {
    await feed(copy, `base64 -d | tar -xz -C /${name}`);
    for (const [path, text] of Object.entries(files)) await feed(text, `cat >/${name}/${path}`);
    volumes.push((await site.get('pvc', name)).spec.volumeName);
  }
  await site.kubectl('delete', 'pod/copier', ...scratch.map((name) => `pvc/${name}`));
  for (const [i, volume] of volumes.entries()) {
    const claimRef = { namespace: site.namespace, name: claims[i], uid: null, resourceVersion: null };
    await site.kubectl('patch', 'pv', volume, '--type=merge', '-p', JSON.stringify({ spec: { claimRef } }));
  }
}

const copierOf = (claims: string[]) => ({
  apiVersion: 'v1',
  kind: 'Pod',
  metadata: { name: 'copier' },
  spec: {
    terminationGracePeriodSeconds: 1,
    securityContext: { runAsNonRoot: true, runAsUser: 3000, fsGroup: 3000, seccompProfile: { type: 'RuntimeDefault' } },
    containers: [
      {
        name: 'copier',
        image: 'apache/rocketmq:5.5.0',
        command: ['sleep', 'infinity'],
        securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
        volumeMounts: claims.map((name) => ({ name, mountPath: `/${name}` })),
      },
    ],
    volumes: claims.map((name) => ({ name, persistentVolumeClaim: { claimName: name } })),
  },
});
