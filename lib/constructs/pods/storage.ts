import { Size } from 'cdk8s';
import { k8s } from 'cdk8s-plus-27';
import { IConstruct } from 'constructs';
import { checkName } from '../support/checks';
import { fail, Registry, show, warn } from '../support/diagnostics';
import { Pasted, typed } from '../support/pasted';
import { mebibytes, quantity } from './resources';

export type StorageMode = 'StorageClass' | 'HostPath' | 'EmptyDir';

export interface StorageProps {
  /** @default 'HostPath' if `hostPath` is set, 'StorageClass' if a claim's prop is, or else the role's default */
  readonly mode?: StorageMode;
  /** The size of each claim, or the limit of an emptyDir. @default the role's default, and no limit for an emptyDir */
  readonly size?: Size;
  /** @default the cluster's default class */
  readonly storageClassName?: string;
  /** Claims are named `<claimName>-<pod>`. @default 'broker-storage', 'controller-storage' or 'namesrv-storage' */
  readonly claimName?: string;
  /** Laid over each claim's spec, for access modes, a selector or a data source. @default ReadWriteOnce */
  readonly claimSpec?: Pasted<k8s.PersistentVolumeClaimSpec>;
  /** @default none */
  readonly claimAnnotations?: Readonly<Record<string, string>>;
  /** The directory on the node. Not allowed by `restricted`. @default '/var/lib/rocketmq/<namespace>' */
  readonly hostPath?: string;
  /**
   * Hands a claim's store to the server's user, in a root init container. Claims need it once if root wrote them and
   * `fsGroup` does nothing on them, as on host paths and NFS. Not allowed by `restricted`.
   * @default false; host paths always have it
   */
  readonly takeOwnership?: boolean;
}

export interface StorageDefaults {
  readonly mode: StorageMode;
  readonly claimName: string;
  readonly sizeMiB: number;
}

export interface ClaimStorage {
  readonly mode: 'StorageClass';
  readonly claimName: string;
  readonly spec: k8s.PersistentVolumeClaimSpec;
  readonly annotations?: Record<string, string>;
}

export type Storage =
  | ClaimStorage
  | { readonly mode: 'HostPath'; readonly path: string }
  | { readonly mode: 'EmptyDir'; readonly sizeLimit?: k8s.Quantity };

const CLAIM_PROPS = ['storageClassName', 'claimName', 'claimSpec', 'claimAnnotations', 'takeOwnership'] as const;
const FOREIGN_PROPS: Readonly<Record<StorageMode, readonly (keyof StorageProps)[]>> = {
  StorageClass: ['hostPath'],
  HostPath: [...CLAIM_PROPS, 'size'],
  EmptyDir: [...CLAIM_PROPS, 'hostPath'],
};

export function resolveStorage(
  scope: IConstruct,
  props: StorageProps = {},
  defaults: StorageDefaults,
  namespace: string,
): Storage {
  const has = (prop: keyof StorageProps): boolean => props[prop] !== undefined;
  const implied = has('hostPath') ? 'HostPath' : has('size') || CLAIM_PROPS.some(has) ? 'StorageClass' : defaults.mode;
  const mode = props.mode ?? implied;
  const foreign = FOREIGN_PROPS[mode].find(has);
  if (foreign) fail(scope, `storage.${foreign} has no effect in mode ${show(mode)}; remove it or change storage.mode`);
  const size = props.size && mebibytes(scope, 'storage.size', props.size);

  if (mode === 'EmptyDir') {
    if (defaults.mode !== mode) warn(scope, "with storage mode 'EmptyDir', a server's data is deleted with its pod");
    return { mode, sizeLimit: size === undefined ? undefined : quantity(size) };
  }
  if (mode === 'HostPath') return hostPathStorage(scope, props.hostPath ?? `/var/lib/rocketmq/${namespace}`);
  const claimName = checkName(scope, 'storage.claimName', props.claimName ?? defaults.claimName);
  return claimStorage(scope, props, 'storage', claimName, size ?? defaults.sizeMiB);
}

function hostPathStorage(scope: IConstruct, path: string): Storage {
  if (!/^\/[^\0]*[^/\0]\/*$/.test(path) || path.split('/').includes('..')) {
    fail(scope, `storage.hostPath is ${show(path)}; give an absolute path below '/', with no '..'`);
  }
  warn(scope, "with storage mode 'HostPath', a pod that moves to another node leaves its data behind; pin it to one");
  return { mode: 'HostPath', path: path.replace(/\/+$/, '') };
}

/** `prop` is the name under which the user gave `props`. */
export function claimStorage(
  scope: IConstruct,
  props: StorageProps,
  prop: string,
  claimName: string,
  sizeMiB: number,
): ClaimStorage {
  const claimSpec = typed<k8s.PersistentVolumeClaimSpec>(props.claimSpec);
  if (props.size !== undefined && claimSpec?.resources)
    warn(scope, `${prop}.claimSpec.resources replaces ${prop}.size; remove one of them`);
  if (props.storageClassName !== undefined && claimSpec?.storageClassName !== undefined)
    warn(scope, `${prop}.claimSpec.storageClassName replaces ${prop}.storageClassName; remove one of them`);
  const spec = {
    accessModes: ['ReadWriteOnce'],
    storageClassName: props.storageClassName,
    resources: { requests: { storage: quantity(sizeMiB) } },
    ...claimSpec,
  };
  checkClaimSpec(scope, `${prop}.claimSpec`, spec);
  return { mode: 'StorageClass', claimName, annotations: props.claimAnnotations, spec };
}

const WRITING_MODES = ['ReadWriteOnce', 'ReadWriteOncePod', 'ReadWriteMany'];

/** Refuses a claim that Kubernetes would turn away, or that could hold no files. */
function checkClaimSpec(scope: IConstruct, prop: string, spec: k8s.PersistentVolumeClaimSpec): void {
  const { accessModes = [], volumeMode = 'Filesystem', resources } = spec;
  const areKnown = accessModes.every((mode) => [...WRITING_MODES, 'ReadOnlyMany'].includes(mode));
  if (!areKnown || !accessModes.some((mode) => WRITING_MODES.includes(mode)))
    fail(
      scope,
      `${prop}.accessModes is ${show(accessModes)}, and a server must write; use one of ${WRITING_MODES.join(', ')}`,
    );
  if (accessModes.includes('ReadWriteOncePod') && accessModes.length > 1)
    fail(scope, `${prop}.accessModes is ${show(accessModes)}; Kubernetes takes 'ReadWriteOncePod' only alone`);
  if (volumeMode !== 'Filesystem')
    fail(scope, `${prop}.volumeMode is ${show(volumeMode)}, and a server needs files; use 'Filesystem'`);
  if (!resources?.requests?.storage) fail(scope, `${prop}.resources has no requests.storage; remove it, and give size`);
}

/** Refuses to bind a second claim to one volume. `claims` is the number that `storage` makes for `scope`. */
export function checkVolumeIsFree(scope: IConstruct, storage: Storage, claims: number, namespace: string): void {
  const volume = storage.mode === 'StorageClass' && storage.spec.volumeName;
  if (!volume) return;
  if (claims === 1 && !Registry.of(scope).claim(`volume ${namespace} ${volume}`, scope)) return;
  fail(
    scope,
    `claimSpec.volumeName is ${show(volume)} for several claims, and a volume binds to only one; ` +
      "use claimSpec.selector, or name each claim in its volume's claimRef",
  );
}

/** Says where the data is. The engine refuses to let this change under a group that has data. */
export function describeStorage(storage: Storage): string {
  if (storage.mode === 'StorageClass') return `claims named ${storage.claimName}-*`;
  return storage.mode === 'HostPath' ? `host path ${storage.path}` : 'emptyDir volumes';
}
