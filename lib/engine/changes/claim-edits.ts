/** The edits of a claim that Kubernetes turns away, in the words of a refusal. */
import { isDeepStrictEqual } from 'node:util';
import { Claim, isUnbound } from '../../kubernetes/objects';
import { DeclaredClaim, describeClaim } from '../../model/servers/claims';
import { bytesOf } from '../../support/quantity';
import { clipped } from '../../support/text';

const NEW_GROUP = 'add a new group with the new storage, and then remove this one';

/**
 * Says why a claim cannot become what is declared, and gives the cure. `earlier` is the declaration that was last
 * applied. A field that neither declares is not compared, since Kubernetes or a person may have set it.
 */
export function obstacleToEdit(declared: DeclaredClaim, live: Claim, earlier?: DeclaredClaim): string | undefined {
  const { name } = declared;
  const field = changedField(declared, live, earlier);
  if (!isUnbound(live)) {
    const obstacle = field ? `${field}; undo that, or ${NEW_GROUP}` : obstacleToShrinking(declared.size, live);
    return obstacle && `claim ${name} ${obstacle}`;
  }
  const { size } = describeClaim(live);
  const isResized = Math.abs(bytesOf(size) - bytesOf(declared.size)) > 0;
  const obstacle = field ?? (isResized ? `asks for ${size}, which cannot change until it is bound` : undefined);
  const cure = `it has no volume yet, so run kubectl delete pvc ${name} and deploy again, under Pulumi with --refresh`;
  return obstacle && `claim ${name} ${obstacle}; ${cure}`;
}

const fieldsOf = (claim: DeclaredClaim | undefined): Record<string, unknown> => ({
  storageClassName: claim?.storageClass,
  ...claim?.immutable,
});

function changedField(declared: DeclaredClaim, live: Claim, earlier: DeclaredClaim | undefined): string | undefined {
  // A desired state of release 0.2.0 or before does not list the fields, so it cannot be said to have dropped one.
  const before = declared.immutable ? fieldsOf(earlier) : {};
  const [wanted, actual] = [fieldsOf(declared), fieldsOf(describeClaim(live))];
  for (const field of Object.keys({ ...wanted, ...before })) {
    const [from, to] = [actual[field], wanted[field]];
    if ((to ?? before[field]) === undefined || isSame(field, from, to)) continue;
    const maySetOnce = field === 'storageClassName' || field === 'volumeName';
    if (from === undefined && maySetOnce && isUnbound(live)) continue;
    const noun = field === 'storageClassName' ? 'class' : field;
    const has = from === undefined ? `no ${noun}` : `the ${noun} ${shown(from)}`;
    return `has ${has}, which cannot ${to === undefined ? 'be left out now' : `change to ${shown(to)}`}`;
  }
  return undefined;
}

const shown = (value: unknown): string =>
  clipped(typeof value === 'string' && value !== '' ? value : JSON.stringify(value), 200);

const isSame = (field: string, one: unknown, other: unknown): boolean =>
  isDeepStrictEqual(asStored(field, one), asStored(field, other));

/** The API server fills in the volume mode, drops or adds empty values, and rewrites quantities. */
function asStored(field: string, value: unknown): unknown {
  if (field === 'volumeMode') return value ?? 'Filesystem';
  return JSON.parse(JSON.stringify(value ?? null), (key, part: unknown) => {
    const isEmpty = part === null || (typeof part === 'object' && Object.keys(part).length === 0);
    if (isEmpty || (key === 'apiGroup' && part === '')) return undefined;
    return key === 'storage' ? bytesOf(`${part as string | number}`) : part;
  });
}

/** Kubernetes lets a request be lowered while it stays above the capacity, which undoes a growth that has failed. */
function obstacleToShrinking(size: string, live: Claim): string | undefined {
  const request = describeClaim(live).size;
  if (!(bytesOf(size) < bytesOf(request))) return undefined;
  const capacity = live.status?.capacity?.storage ?? request;
  if (bytesOf(size) > bytesOf(capacity)) return undefined;
  if (bytesOf(capacity) < bytesOf(request)) {
    const rule = `and Kubernetes lowers that only to more than the ${capacity} that it has`;
    return `asks for ${request}, ${rule}; raise storage.size above ${capacity}`;
  }
  // The claim may have been grown outside the chart, so the message does not tell the user to set the size "back".
  return `has ${request}, and cannot shrink to ${size}; raise storage.size to ${request}, or ${NEW_GROUP}`;
}
