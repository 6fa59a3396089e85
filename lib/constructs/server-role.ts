import { Duration } from 'cdk8s';
import { k8s } from 'cdk8s-plus-27';
import { Construct } from 'constructs';
import { Role } from '../model/names';
import { Placement } from './checks';
import { wholeSeconds } from './durations';
import { jvmFlags } from './jvm';
import { ServerProps } from './pod-props';
import { Labels, objectMeta } from './pod-template';
import { Release, resolveRelease } from './release';
import { ResourceDefaults, resolveResources } from './resources';
import { resolveStorage, Storage, StorageDefaults } from './storage';

export interface RoleSpec {
  readonly role: Role;
  /** Names the role's headless Service, ConfigMap and disruption budget. */
  readonly name: string;
  readonly placement: Placement;
  /** Selects the role's pods. It is part of immutable selectors. */
  readonly selector: Labels;
  /** The first is the one that requests go to. */
  readonly ports: readonly [NamedPort, ...NamedPort[]];
  readonly resources: ResourceDefaults;
  readonly storage: StorageDefaults;
}

export interface NamedPort {
  readonly name: string;
  readonly port: number;
}

/** One role's props, checked and with their defaults filled in. */
export class ServerRole {
  readonly release: Release;
  readonly storage: Storage;
  readonly requirements: k8s.ResourceRequirements;
  readonly flags: readonly string[];
  readonly graceSeconds: number;
  readonly startupSeconds: number;

  constructor(
    readonly scope: Construct,
    readonly props: ServerProps,
    readonly spec: RoleSpec,
  ) {
    this.release = resolveRelease(scope, props);
    this.storage = resolveStorage(scope, props.storage, spec.storage, spec.placement.namespace);
    const { requirements, memory } = resolveResources(scope, props.resources, spec.resources);
    this.requirements = requirements;
    this.flags = jvmFlags(scope, props.jvm, memory, props.env);
    this.graceSeconds = wholeSeconds(scope, 'shutdownGrace', props.shutdownGrace ?? Duration.minutes(2), 10);
    this.startupSeconds = wholeSeconds(scope, 'startupTimeout', props.startupTimeout ?? Duration.minutes(30), 10);
  }

  metadata(name = this.spec.name): k8s.ObjectMeta {
    return objectMeta(this.scope, this.props, name, this.spec.placement.namespace, this.spec.selector);
  }
}
