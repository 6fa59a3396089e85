/** Storage classes, a CSI driver that makes and grows disks, and the API server's rules for a claim. */
import { isDeepStrictEqual } from 'node:util';
import { KubeError } from '../../../../lib/kubernetes/http';
import { bytesOf } from '../../../../lib/support/quantity';
import { SECOND } from '../../time';
import type { World } from '../world';
import { Platform } from './platform';

export interface DiskClass {
  readonly least?: string;
  readonly most?: string;
  /** @default 'online' */
  readonly grows?: 'online' | 'at the next mount' | 'never';
}

/** A new cluster has this class, and no default one. */
export const EKS = { classes: { gp2: { most: '16Ti' } } };
export const ACK = { classes: { 'alicloud-disk-essd': { least: '20Gi' } }, defaultClass: 'alicloud-disk-essd' };

const GROWTH_MS = 40 * SECOND;
const KIND = 'PersistentVolumeClaim';

const requestOf = (claim): string => claim.spec.resources.requests.storage;
const isBound = (claim) => claim?.status?.phase === 'Bound';

export class Disks implements Platform {
  /** By claim, the size that it is growing to, when that began, and the pod that had it mounted. */
  private readonly growths = new Map<string, { size: string; since: number; podUid?: string }>();

  constructor(
    private readonly world: World,
    private readonly cloud: { classes: Record<string, DiskClass>; defaultClass?: string },
  ) {}

  admit(object, live) {
    if (object.kind === 'StatefulSet' && live) {
      if (isDeepStrictEqual(object.spec.volumeClaimTemplates, live.spec.volumeClaimTemplates)) return object;
      throw new KubeError('updates to statefulset spec for these fields are forbidden', 422);
    }
    if (object.kind !== KIND) return object;
    const { storageClassName = this.cloud.defaultClass, volumeName } = live?.spec ?? {};
    const spec = JSON.parse(JSON.stringify({ volumeMode: 'Filesystem', storageClassName, volumeName, ...object.spec }));
    const claim = { ...object, spec, status: live?.status ?? { phase: 'Pending' } };
    if (live) this.checkEdit(claim, live);
    return claim;
  }

  holdBack(pod) {
    if (this.claimsOf(pod).every(isBound)) return undefined;
    const message = '0/3 nodes are available: pod has unbound immediate PersistentVolumeClaims.';
    return { conditions: [{ type: 'PodScheduled', status: 'False', reason: 'Unschedulable', message }] };
  }

  react() {
    const { api, pods } = this.world;
    for (const pod of api.all('Pod')) this.claimFromTemplates(pod);
    for (const claim of api.all(KIND)) {
      if (isBound(claim)) this.grow(claim);
      else if (this.provision(claim)) pods.heal(this.podOf(claim)?.metadata.name);
    }
  }

  private checkEdit(claim, live) {
    const { storageClassName = claim.spec.storageClassName, resources } = live.spec;
    const allowed = { ...live.spec, storageClassName, resources: isBound(live) ? claim.spec.resources : resources };
    if (!isDeepStrictEqual(claim.spec, JSON.parse(JSON.stringify(allowed))))
      throw new KubeError('spec is immutable after creation except resources.requests for bound claims', 422);
    const size = bytesOf(requestOf(claim));
    if (size < bytesOf(requestOf(live)) && size <= bytesOf(live.status.capacity.storage))
      throw new KubeError('field can not be less than status.capacity', 422);
  }

  private claimsOf({ spec }) {
    const names = spec.volumes.flatMap(({ persistentVolumeClaim }) => persistentVolumeClaim?.claimName ?? []);
    return names.map((name) => this.world.api.peek(KIND, name));
  }

  private podOf(claim) {
    const { name } = claim.metadata;
    return this.world.api.all('Pod').find((pod) => this.claimsOf(pod).some((one) => one?.metadata.name === name));
  }

  private claimFromTemplates(pod) {
    const { api } = this.world;
    const set = api.peek('StatefulSet', pod.metadata.name.replace(/-\d+$/, ''));
    for (const { metadata, spec } of set?.spec.volumeClaimTemplates ?? []) {
      const name = `${metadata.name}-${pod.metadata.name}`;
      if (!api.peek(KIND, name))
        this.world.put({ kind: KIND, metadata: { name, labels: set.spec.selector.matchLabels }, spec });
      if (pod.spec.volumes.some((volume) => volume.name === metadata.name)) continue;
      const volumes = [...pod.spec.volumes, { name: metadata.name, persistentVolumeClaim: { claimName: name } }];
      api.put({ ...pod, spec: { ...pod.spec, volumes } });
    }
  }

  private provision(claim) {
    const { storageClassName } = claim.spec;
    const fail = (reason: string, message: string) => void this.world.report(claim, reason, message);
    if (storageClassName === undefined)
      return fail('FailedBinding', 'no persistent volumes available for this claim and no storage class is set');
    const diskClass = this.cloud.classes[storageClassName];
    if (!diskClass) return fail('ProvisioningFailed', `storageclass.storage.k8s.io "${storageClassName}" not found`);
    if (bytesOf(requestOf(claim)) < bytesOf(diskClass.least ?? '0'))
      return fail(
        'ProvisioningFailed',
        `failed to provision volume: code = InvalidArgument: the size is less than ${diskClass.least}`,
      );
    const spec = { ...claim.spec, volumeName: `pvc-${claim.metadata.uid}` };
    return this.world.api.put({ ...claim, spec, status: { phase: 'Bound', capacity: { storage: requestOf(claim) } } });
  }

  private grow(claim) {
    const { world } = this;
    const [{ name }, size] = [claim.metadata, requestOf(claim)];
    const { most = '64Ti', grows = 'online' } = this.cloud.classes[claim.spec.storageClassName];
    if (bytesOf(size) <= bytesOf(claim.status.capacity.storage) || grows === 'never') return;
    const podUid = this.podOf(claim)?.metadata.uid;
    if (this.growths.get(name)?.size !== size) this.growths.set(name, { size, since: world.now, podUid });
    const growth = this.growths.get(name)!;
    // The driver takes a moment to see a request, and until then the status tells of the earlier one.
    if (!world.isDue(growth.since + 5 * SECOND)) return;

    const show = (stage?: string, condition?: object, capacity = claim.status.capacity.storage) => {
      const status = {
        phase: 'Bound',
        capacity: { storage: capacity },
        allocatedResources: { storage: size },
        allocatedResourceStatuses: { storage: stage },
        conditions: condition && [{ status: 'True', ...condition }],
      };
      if (!isDeepStrictEqual(status, claim.status)) world.api.put({ ...claim, status });
    };
    if (bytesOf(size) > bytesOf(most))
      show('ControllerResizeInfeasible', { type: 'ControllerResizeError', message: `a volume has at most ${most}` });
    else if (!world.isDue(growth.since + GROWTH_MS)) show('ControllerResizeInProgress', { type: 'Resizing' });
    else if (grows === 'at the next mount' && podUid === growth.podUid)
      show('NodeResizePending', { type: 'FileSystemResizePending' });
    else show(undefined, undefined, size);
  }
}
