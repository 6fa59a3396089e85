// Lets Node load TypeScript, since this runner has no transform of its own.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { transformSync } from 'esbuild';
import 'tsx';

// tsx names every function each time one is made, which slows the engine down. So it only imports the test files.
createRequire(import.meta.url).extensions['.ts'] = (module, path) => {
  const options = { loader: 'ts', format: 'cjs', target: 'node20', sourcefile: path, sourcemap: 'inline' };
  module._compile(transformSync(readFileSync(path, 'utf8'), options).code, path);
};
