/** Where a server's store is among its pod's volumes. */
import { posix } from 'node:path';

export interface Mount {
  readonly name: string;
  readonly mountPath: string;
  readonly subPath?: string;
  readonly subPathExpr?: string;
  readonly readOnly?: boolean;
}

/** The kubelet reads a path without its leading slash, or with `..` in it, as the path that it resolves to. */
const resolved = (path: string): string => posix.resolve('/', path);

export const isWithin = (path: string, directory: string): boolean =>
  `${resolved(path)}/`.startsWith(resolved(directory).replace(/\/?$/, '/'));

/** The mount that a path lies on. Undefined if it lies on the container's own file system. */
export const mountOf = <T extends Mount>(path: string, mounts: readonly T[]): T | undefined =>
  mounts
    .filter(({ mountPath }) => isWithin(path, mountPath))
    .sort((a, b) => resolved(a.mountPath).length - resolved(b.mountPath).length)
    .at(-1);

/** The mounts that hold a part of a directory: the one that it lies on, and those within it. */
export function mountsUnder<T extends Mount>(directory: string, mounts: readonly T[]): T[] {
  const own = mountOf(directory, mounts);
  return mounts.filter((mount) => mount === own || isWithin(mount.mountPath, directory));
}
