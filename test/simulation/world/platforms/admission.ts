/** The admission rules of AKS Automatic and of OpenShift, and what a restore by Velero leaves of an object. */
import { isDeepStrictEqual } from 'node:util';
import { KubeError } from '../../../../lib/kubernetes/http';
import { RESOURCES } from '../../../../lib/kubernetes/objects';
import type { World } from '../world';
import { Platform } from './platform';

export const uniqueServiceSelectors = ({ api }: World): Platform => ({
  admit(object) {
    const isTwin = ({ metadata, spec }) =>
      metadata.name !== object.metadata.name && isDeepStrictEqual(spec.selector, object.spec.selector);
    const twin = object.kind === 'Service' && api.all('Service').find(isTwin);
    if (twin) throw new KubeError(`${object.metadata.name}: same selector as service <${twin.metadata.name}>`, 403);
    return object;
  },
});

/** Whether the reconciler's Role allows a request. */
export const reconcilerMay = ({ api }: World, verb: string, { kind, metadata }) =>
  api
    .peek('Role', 'mq-reconciler')
    .rules.some(
      ({ resources, verbs, resourceNames = [metadata.name] }) =>
        resources.includes(RESOURCES[kind].plural) && verbs.includes(verb) && resourceNames.includes(metadata.name),
    );

/** Only who may delete an object may change its owners. */
export const ownerReferencesPermissionEnforcement = (world: World): Platform => ({
  admit(object, live) {
    const { ownerReferences = live?.metadata.ownerReferences } = object.metadata;
    if (
      live &&
      !isDeepStrictEqual(ownerReferences, live.metadata.ownerReferences) &&
      !reconcilerMay(world, 'delete', live)
    )
      throw new KubeError("cannot set an ownerRef on a resource you can't delete", 403);
    return object;
  },
});

export function dropOwnersAsVelero({ api }: World) {
  for (const object of [...api.objects.values()].filter(({ metadata }) => metadata.ownerReferences))
    api.put({ ...object, metadata: { ...object.metadata, ownerReferences: undefined } });
}
