/** Objects that fill a password's Secret, such as an ExternalSecret or a SealedSecret. No value of theirs is ever printed. */
import { isDeepStrictEqual } from 'node:util';
import { namedIn } from '../engine/metadata/entry-risks';
import { Loss } from '../engine/plan/risks';
import { Manifest, objectKey } from '../model/manifest';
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

export function passwordsAtRisk(old: Version, current: Version): Loss[] {
  return [...current.users.values()].flatMap((user) => {
    const { password } = user.entry;
    const isSame = isDeepStrictEqual(old.users.get(user.name)?.entry.password, password);
    const filler = isSame && changedFillerOf(password.name, old, current);
    const what = `the password may change with ${filler}, and clients with the old one are then locked out`;
    return filler ? [{ kind: 'password', ...namedIn(user), what } as const] : [];
  });
}
