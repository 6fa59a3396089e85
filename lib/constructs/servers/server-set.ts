import { k8s } from 'cdk8s-plus-27';
import { Construct } from 'constructs';
import { Workload } from '../../model/desired-state';
import { Annotation, Label } from '../../model/names';
import { schedulingOf, SchedulingSpec } from '../../model/servers/scheduling';
import { checkName } from '../support/checks';
import { checkVolumeIsFree } from '../pods/storage';
import { lazy, ManagedObject } from '../support/managed-object';
import { manifestOf } from '../support/pasted';
import { configHash } from './role-objects';
import { serverPod, ServerPod } from './server-pod';
import { ServerRole } from './server-role';

/** A StatefulSet labels its pods with its name and an 11-character hash, and a label has 63 characters. */
const LONGEST_NAME = 52;

export interface ServerSetProps extends Omit<ServerPod, 'labels' | 'configHash'> {
  readonly name: string;
  readonly size: number;
  readonly files: ManagedObject;
}

interface Spec {
  readonly replicas: number;
  readonly template: {
    readonly metadata: Record<'labels' | 'annotations', Readonly<Record<string, string>>>;
    readonly spec: SchedulingSpec & {
      readonly containers: readonly { readonly name: string; readonly image: string }[];
    };
  };
}

/** One StatefulSet of RocketMQ servers. */
export class ServerSet {
  readonly statefulSet: ManagedObject;
  private engine?: Construct;

  constructor(
    readonly role: ServerRole,
    id: string,
    props: ServerSetProps,
  ) {
    const { scope, spec, storage } = role;
    const labels = {
      ...spec.selector,
      [Label.workload]: checkName(scope, 'the StatefulSet name', props.name, LONGEST_NAME),
    };
    checkVolumeIsFree(scope, storage, props.size, spec.placement.namespace);
    const claimTemplates = storage.mode === 'StorageClass' && !props.claim ? [storage] : undefined;
    this.statefulSet = new ManagedObject(
      scope,
      id,
      manifestOf(k8s.KubeStatefulSet, {
        metadata: role.metadata(props.name),
        spec: {
          serviceName: spec.name,
          replicas: props.size,
          selector: { matchLabels: labels },
          podManagementPolicy: 'Parallel',
          // With no engine to restart the pods, Kubernetes does.
          updateStrategy: { type: lazy(() => (this.engine ? 'OnDelete' : 'RollingUpdate')) },
          template: serverPod(role, {
            ...props,
            labels,
            configHash: configHash(props.files),
          }),
          volumeClaimTemplates: claimTemplates?.map(({ claimName, annotations, spec: claim }) => ({
            metadata: { name: claimName, annotations },
            spec: claim,
          })),
        },
      }),
    );
  }

  /** Hands restarts to a cluster's engine. Where clusters share servers, the first keeps that job. */
  manageBy(engine: Construct, stopped = false): void {
    if (this.engine) return;
    this.engine = engine;
    // With `replicas: 0` Kubernetes would stop all servers at once, and a GitOps tool would undo the engine's scaling.
    if (stopped) this.statefulSet.leaveOut();
  }

  get isStopped(): boolean {
    return this.statefulSet.isLeftOut;
  }

  /** Read from the synthesized object, so that JSON patches count. */
  workload(engine: Construct): Workload {
    const { metadata, spec } = this.statefulSet.toJson();
    const { replicas, template } = spec as unknown as Spec;
    const { containers } = template.spec;
    return {
      name: this.statefulSet.name,
      size: replicas,
      allowRestart: (this.role.props.allowRestart ?? true) && engine === this.engine,
      image: (containers.find(({ name }) => name === this.role.spec.role) ?? containers[0])?.image ?? '',
      configHash: template.metadata.annotations[Annotation.config] ?? '',
      templateHash: template.metadata.annotations[Annotation.template] ?? '',
      claimTemplates: metadata.annotations?.[Annotation.claimTemplates],
      scheduling: schedulingOf(template),
    };
  }
}
