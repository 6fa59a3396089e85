import { k8s } from 'cdk8s-plus-27';
import { isWithin } from '../../model/servers/store-place';
import { fail, show } from '../support/diagnostics';
import { ServerRole } from './server-role';

/** Refuses a volume or a mount of the user's that would take the place of one of the library's, or hide a store. */
export function checkExtraVolumes(role: ServerRole, own: readonly k8s.VolumeMount[], stores: string): void {
  const { scope, props, spec } = role;
  const claims = (spec.claimMounts ?? []).map((mount) => ({ prop: 'extraClaims', ...mount }));
  const volumes = [...claims, ...(props.volumes ?? []).map(({ name }) => ({ prop: 'volumes', name }))];
  const names = own.map(({ name }) => name);
  for (const { prop, name } of volumes) {
    if (names.includes(name)) fail(scope, `${prop} has ${show(name)}, a name in use; rename it`);
    names.push(name);
  }

  const paths = own.map(({ mountPath }) => mountPath);
  const mounts = [...claims, ...(props.volumeMounts ?? []).map((mount) => ({ prop: 'volumeMounts', ...mount }))];
  for (const { prop, name, mountPath } of mounts) {
    if (!names.includes(name)) fail(scope, `${prop} has ${show(name)}, and no volume has that name; add it to volumes`);
    const place = `${prop} has the path ${show(mountPath)}`;
    if (paths.some((path) => isWithin(path, mountPath) && isWithin(mountPath, path)))
      fail(scope, `${place}, which is in use; choose another`);
    if (isWithin(mountPath, stores))
      fail(scope, `${place}, which would hide the store or a part of it; choose one outside ${stores}`);
    if (own.some((mount) => mount.readOnly && isWithin(mountPath, mount.mountPath)))
      fail(scope, `${place}, among the files that the library mounts; choose another`);
    paths.push(mountPath);
  }
}
