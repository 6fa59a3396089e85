/** cert-manager's own controllers, for one test's namespace, with a CA issuer named `authority`. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CRDS } from '../gitops/tool';
import { eventually, launch, provide, run } from './shell';
import { Site } from './site';

const object = (kind: string, name: string, spec: object) => ({
  apiVersion: 'cert-manager.io/v1',
  kind,
  metadata: { name },
  spec,
});

export async function withCertManager(site: Site, work: () => Promise<void>) {
  await provide('cert-manager');
  const crds = join(CRDS, 'cert-manager');
  await run(['kubectl', 'apply', '--server-side', '--force-conflicts', '-f', crds]);
  await run(['kubectl', 'wait', '--for=condition=Established', '-f', crds]);
  const { child, done } = launch(['cert-manager', site.namespace], { mayFail: true });
  try {
    await site.applyObjects([
      object('Issuer', 'self-signed', { selfSigned: {} }),
      object('Certificate', 'authority', {
        isCA: true,
        commonName: 'authority',
        secretName: 'authority',
        issuerRef: { name: 'self-signed' },
        privateKey: { algorithm: 'ECDSA', rotationPolicy: 'Never' },
      }),
    ]);
    await site.kubectl('wait', '--for=condition=Ready', 'certificate/authority', '--timeout=2m');
    await site.applyObjects([object('Issuer', 'authority', { ca: { secretName: 'authority' } })]);
    await work();
  } finally {
    child.kill();
    writeFileSync(join(site.dir, 'cert-manager.log'), (await done).output);
  }
}

/** What `cmctl renew` does. */
export async function renew(site: Site, certificate: string) {
  const { revision } = (await site.get('certificate', certificate)).status;
  const value = { type: 'Issuing', status: 'True', reason: 'ManuallyTriggered' };
  const patch = JSON.stringify([{ op: 'add', path: '/status/conditions/-', value }]);
  await site.kubectl('patch', 'certificate', certificate, '--subresource=status', '--type=json', '-p', patch);
  await eventually(`${certificate} to be renewed`, 60, async () =>
    expect((await site.get('certificate', certificate)).status.revision).toBe(revision + 1),
  );
}
