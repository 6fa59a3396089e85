import { TLS_VOLUME } from '../../model/servers/certificates';
import { DesiredState, Workload } from '../../model/desired-state';
import { objectKey } from '../../model/manifest';
import { Annotation, Label, Role } from '../../model/names';
import { WorkloadObject } from '../reading/synthesis';

/** The StatefulSets that a stopped cluster's manifests lack, with as much as the planner reads of them. */
export function stoppedSetsOf(desired: DesiredState): WorkloadObject[] {
  const { namespace, cluster, nameService, controllers, groups, index, auth, tls } = desired;
  const volumes = [
    ...(auth ? [{ name: 'auth' }] : []),
    ...(tls ? [{ name: TLS_VOLUME, secret: { secretName: tls.secretName } }] : []),
  ];
  const setOf = (role: Role, workload: Workload | undefined, more = {}, version?: string): WorkloadObject[] => {
    if (!workload || objectKey('StatefulSet', workload.name) in index.objects) return [];
    const { name, size, image, templateHash, claimTemplates } = workload;
    const labels = { [Label.role]: role, [Label.workload]: name, ...more };
    const container = { name: role, image, env: [{ name: 'BROKER_VERSION', value: version }] };
    const template = {
      metadata: {
        labels,
        annotations: { [Annotation.template]: templateHash, ...(tls && { [Annotation.tls]: tls.mode }) },
      },
      spec: { containers: [container], volumes },
    };
    const annotations = claimTemplates === undefined ? undefined : { [Annotation.claimTemplates]: claimTemplates };
    return [
      { kind: 'StatefulSet', metadata: { name, namespace, labels, annotations }, spec: { replicas: size, template } },
    ];
  };
  return [
    ...setOf('name-server', nameService.workload),
    ...setOf('controller', controllers),
    ...groups.flatMap(({ name, members, version }) =>
      members.flatMap((member) => setOf('broker', member, { [Label.cluster]: cluster, [Label.group]: name }, version)),
    ),
  ];
}
