/** Finds the YAML and JSON files at a path. */
import { existsSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** Links can make a few directories look like millions. */
const MOST_DIRECTORIES = 20_000;

export interface FoundFile {
  /** The path to open, and to name in errors. */
  readonly file: string;
  /** Its steps below the directory that was given. */
  readonly path: readonly string[];
  readonly realPath: string;
}

/** Links are followed, as Kustomize and Argo CD follow them. */
export function filesAt(root: string): FoundFile[] {
  const stats = statSync(root, { throwIfNoEntry: false });
  if (!stats)
    throw new Error(
      `${root} does not exist; synthesize the chart (in a starter, npm run synth), and give that directory; ` +
        'under Pulumi there is none, and status, plan and apply take -n NAMESPACE in its place',
    );
  if (!stats.isDirectory()) return [{ file: root, path: [], realPath: root }];

  let directories = 0;
  const below = (path: readonly string[], ancestors: readonly string[]): FoundFile[] => {
    const real = realpathSync(join(root, ...path));
    if (ancestors.includes(real)) return [];
    if (++directories > MOST_DIRECTORIES)
      throw new Error(`${root} has more than ${MOST_DIRECTORIES} directories; give the one with the manifests`);
    return readdirSync(real)
      .filter((name) => !name.startsWith('.') && name !== 'node_modules')
      .sort()
      .flatMap((name) => {
        const file = join(root, ...path, name);
        if (!existsSync(file)) throw new Error(`${file} is a link that leads nowhere; mend it, or remove it`);
        const found = statSync(file);
        if (found.isDirectory()) return below([...path, name], [...ancestors, real]);
        const isManifest = /\.(ya?ml|json)$/i.test(name) && found.isFile();
        return isManifest ? [{ file, path: [...path, name], realPath: realpathSync(file) }] : [];
      });
  };
  return below([], []);
}
