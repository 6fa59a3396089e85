import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { Argument, Command } from 'commander';
import * as z from 'zod/mini';
import { ownPackage } from '../own-package';
import { GIT_ATTRIBUTES, json, starterFiles, starterPackage, Tool } from '../starter/files';
import { decodeText } from '../../support/decode-text';
import { run } from '../runner';

const LIBRARY = 'cdk8s-rocketmq';
const Section = z.optional(z.record(z.string(), z.string()));
const Manifest = z.object({
  type: z.optional(z.string()),
  main: z.optional(z.string()),
  scripts: Section,
  dependencies: Section,
  devDependencies: Section,
  overrides: z.optional(z.record(z.string(), z.unknown())),
});

/** All of a package.json, and the parts that are understood. */
function readPackage(path: string): [object, z.infer<typeof Manifest>] {
  if (!existsSync(path)) return [{ name: 'rocketmq', private: true }, {}];
  try {
    const whole = JSON.parse(decodeText(readFileSync(path))) as object;
    return [whole, Manifest.parse(whole)];
  } catch {
    throw new Error(`${path} is not a valid package.json; correct it, or name an empty directory`);
  }
}

/** Writes a starter project. It adds to a package.json and to Git's files that are there, and replaces no other file. */
export function init(tool: Tool, dir: string, library: string | undefined): void {
  const files = starterFiles(tool);
  const taken = Object.keys(files).filter((name) => existsSync(join(dir, name)));
  if (taken.length > 0)
    throw new Error(`${dir} has ${taken.join(', ')} already; move them away, or name another directory`);
  const path = join(dir, 'package.json');
  const [whole, { type, main, scripts = {}, dependencies, devDependencies, overrides }] = readPackage(path);
  if (type === 'module')
    throw new Error(`${path} has "type": "module", and the starter is CommonJS; name another directory`);
  const has = { ...dependencies, ...devDependencies };
  // The bare name would ask the registry, where this package is not.
  if (!library && !has[LIBRARY])
    throw new Error(
      `${path} does not list ${LIBRARY}; install it there first, or give its git URL or tarball with --library`,
    );

  const needs = starterPackage(tool, ownPackage());
  const missing = (wanted: Record<string, string> = {}): object =>
    Object.fromEntries(Object.entries(wanted).filter(([name]) => !has[name]));
  const source = library && { [LIBRARY]: existsSync(library) ? `file:${resolve(library)}` : library };
  const ownScripts = Object.entries(scripts).filter(([, command]) => !command.includes('no test specified'));
  writeStarterFiles(files, tool, dir);
  writeFileSync(
    path,
    json({
      ...whole,
      // `npm init` names an index.js that nobody writes, and Pulumi warns of it at every run.
      main: main === 'index.js' && !existsSync(join(dir, main)) ? undefined : main,
      scripts: { ...needs.scripts, ...Object.fromEntries(ownScripts) },
      dependencies: { ...missing(needs.dependencies), ...dependencies, ...source },
      devDependencies: { ...missing(needs.devDependencies), ...devDependencies },
      overrides: { ...needs.overrides, ...overrides },
    }),
  );
  const ship = tool === 'pulumi' ? 'pulumi stack init dev && pulumi up' : 'npm run synth && kubectl apply -f dist/';
  console.log(
    `The cluster is in ${join(dir, 'chart.ts')}. In that directory, run:\n\n  npm install\n  npm test\n  ${ship}`,
  );
}

function writeStarterFiles(files: Readonly<Record<string, string>>, tool: Tool, dir: string): void {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), text);
  }
  if (tool === 'cdk8s') addLines(join(dir, '.gitattributes'), [GIT_ATTRIBUTES]);
  addLines(join(dir, '.gitignore'), ['node_modules/', 'dist/']);
}

function addLines(path: string, lines: readonly string[]): void {
  const text = existsSync(path) ? decodeText(readFileSync(path)) : '';
  const missing = lines.filter((line) => !text.split(/\r?\n/).includes(line));
  if (missing.length > 0) appendFileSync(path, `${/[^\n]$/.test(text) ? '\n' : ''}${missing.join('\n')}\n`);
}

export function addInit(program: Command): void {
  program
    .command('init')
    .description('Write a starter project, with its snapshot test.')
    .addArgument(new Argument('<tool>', 'what ships it').choices(['cdk8s', 'pulumi']))
    .argument('[dir]', 'where to write it', '.')
    .option('--library <source>', "this package's git URL or tarball (default: as the directory's package.json has it)")
    .action((tool: Tool, dir: string, { library }: { library?: string }) => run({}, () => init(tool, dir, library)));
}
