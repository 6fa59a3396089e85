// Compiles the library into build/, with the files that constructs embed in ConfigMaps.
import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { buildSync } from 'esbuild';

rmSync('build', { recursive: true, force: true });
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
execFileSync(process.execPath, [tsc, '-p', 'tsconfig.build.json'], { stdio: 'inherit' });
chmodSync('build/lib/cli/main.js', 0o755);
cpSync('lib/constructs/assets', 'build/assets', { recursive: true });
buildSync({
  entryPoints: ['lib/reconciler/main.ts'],
  outfile: 'build/assets/reconciler.js',
  bundle: true,
  minify: true,
  platform: 'node',
  target: 'node20',
});
