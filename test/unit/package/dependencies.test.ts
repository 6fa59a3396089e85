/** The CLI and the main entry are bundles. The other entries load their packages from the user's node_modules. */
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { bin, dependencies, exports as entries, name, peerDependencies } from '../../../package.json';

test.each(Object.values({ ...entries, ...bin }).filter((file) => file.endsWith('.js')))(
  '%s loads only packages that are installed with this one',
  (file) => {
    const { metafile } = buildSync({
      entryPoints: [join(__dirname, '../../..', file)],
      bundle: true,
      packages: 'external',
      platform: 'node',
      metafile: true,
      write: false,
      logLevel: 'error',
    });
    const installed = [name, ...Object.keys({ ...dependencies, ...peerDependencies })];
    const loaded = Object.values(metafile.outputs).flatMap(({ imports }) => imports.map(({ path }) => path));
    const isInstalled = (path: string) => installed.some((one) => `${path}/`.startsWith(`${one}/`));
    expect(loaded.filter((path) => !isBuiltin(path) && !isInstalled(path))).toEqual([]);
  },
);
