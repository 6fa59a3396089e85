/**
 * Where passwords come from and go to: the objects that fill their Secrets, such as an ExternalSecret, and the copies in
 * other namespaces. No value of theirs is ever printed.
 */
import { isDeepStrictEqual } from 'node:util';
import { accessBy } from '../engine/metadata/client-secrets';
import { namedIn } from '../engine/metadata/entry-risks';
import { Access, Loss } from '../engine/plan/risks';
import { Manifest, objectKey } from '../model/manifest';
import { OWN } from '../model/records';
import { Shipped, Version } from './shipped';

type Named = { readonly name?: unknown } | undefined;

/** Where the External Secrets, Vault and Sealed Secrets operators and the CSI driver name their Secret. */
interface Filler extends Manifest {
  readonly stringData?: unknown;
  readonly spec?: {
    readonly target?: Named;
    readonly destination?: Named;
    readonly template?: { readonly metadata?: Named };
    readonly secretName?: unknown;
    readonly secretObjects?: unknown;
  };
}

function targetOf({ metadata, spec }: Filler): unknown {
  const named = [spec?.target, spec?.destination, spec?.template?.metadata].find((one) => one?.name !== undefined);
  return named?.name ?? spec?.secretName ?? metadata.name;
}

function fills(object: Filler, secret: string): boolean {
  if (!/Secret|^OnePasswordItem$/.test(object.kind) || object.kind.endsWith('Store')) return false;
  const listed = (Array.isArray(object.spec?.secretObjects) ? object.spec.secretObjects : []) as Filler['spec'][];
  return targetOf(object) === secret || listed.some((one) => one?.secretName === secret);
}

/** The object whose change may give a Secret another value, as `Kind/name`. */
export function changedFillerOf(secret: string, old: Shipped, current: Shipped): string | undefined {
  const contentsIn = ({ others }: Shipped): Map<string, unknown> =>
    new Map(
      (others as readonly Filler[])
        .filter((object) => fills(object, secret))
        .map(({ kind, metadata, spec, data, stringData }) => [
          objectKey(kind, metadata.name),
          [spec, data, stringData],
        ]),
    );
  const [before, after] = [contentsIn(old), contentsIn(current)];
  return [...after.keys(), ...before.keys()].find((key) => !isDeepStrictEqual(before.get(key), after.get(key)));
}

function copiesIn({ desired, publications }: Shipped): Access[] {
  const charts = [{ owner: OWN, clientSecrets: desired?.index.clientSecrets }, ...publications];
  return charts.flatMap(({ owner, clientSecrets = [] }) =>
    clientSecrets.filter(({ user }) => user !== undefined).map((secret) => accessBy(secret, owner)),
  );
}

/** The other namespaces into which the engine is to copy a password for the first time. */
export function newCopies(old: Shipped, current: Shipped): Access[] {
  const known = new Set(copiesIn(old).map(({ name, what }) => `${name} ${what}`));
  return copiesIn(current).filter(({ name, what }) => !known.has(`${name} ${what}`));
}

export function passwordsAtRisk(old: Version, current: Version): Loss[] {
  return [...current.users.values()].flatMap((user) => {
    const { password } = user.entry;
    const isSame = isDeepStrictEqual(old.users.get(user.name)?.entry.password, password);
    const filler = isSame && changedFillerOf(password.name, old, current);
    const what = `the password may change with ${filler}, and clients with the old one are then locked out`;
    return filler ? [{ kind: 'password', ...namedIn(user), what } as const] : [];
  });
}
