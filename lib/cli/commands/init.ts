import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { Argument, Command, Option } from 'commander';
import * as z from 'zod/mini';
import { ownPackage } from '../own-package';
import { GIT_ATTRIBUTES, json, starterFiles, starterPackage, Tool } from '../starter/files';
import { YAML_PATH, YAML_SCRIPTS, yamlFiles } from '../starter/yaml';
import { Kind, KINDS } from '../../file/kinds';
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

interface Starter {
  readonly files: Readonly<Record<string, string>>;
  readonly needs: Readonly<Record<string, Record<string, string>>>;
  /** Whether its generated code has a file of its own, which reviews can fold away. */
  readonly folds: boolean;
  /** The file to edit, and the commands to run. */
  readonly next: readonly string[];
}

const DEPLOY: Readonly<Record<Kind, readonly string[]>> = {
  RocketMQCluster: ['kubectl create namespace rocketmq', 'kubectl apply --server-side -f dist/'],
  ClusterReference: ['kubectl apply --server-side -f dist/', 'npx cdk8s-rocketmq apply dist/'],
  ExternalCluster: ['npx cdk8s-rocketmq plan dist/', 'npx cdk8s-rocketmq apply dist/'],
};

function starterOf(tool: Tool | 'yaml', kind: Kind | undefined): Starter {
  if (tool === 'yaml') {
    kind ??= 'RocketMQCluster';
    const { dependencies = {}, overrides = {} } = starterPackage('cdk8s', ownPackage());
    const needs = { scripts: YAML_SCRIPTS, dependencies, overrides };
    const next = [YAML_PATH, 'npm run synth', ...DEPLOY[kind]];
    return { files: yamlFiles(kind), needs, folds: kind === 'RocketMQCluster', next };
  }
  if (kind) throw new Error(`--kind is for init yaml; leave it out, and change the construct in chart.ts`);
  const deploy = tool === 'pulumi' ? 'pulumi stack init dev && pulumi up' : 'npm run synth && kubectl apply -f dist/';
  const needs = starterPackage(tool, ownPackage());
  return { files: starterFiles(tool), needs, folds: tool === 'cdk8s', next: ['chart.ts', 'npm test', deploy] };
}

/** Writes a starter project. It adds to a package.json and to Git's files that are there, and replaces no other file. */
export function init(tool: Tool | 'yaml', dir: string, library: string | undefined, kind?: Kind): void {
  const { files, needs, folds, next } = starterOf(tool, kind);
  const taken = Object.keys(files).filter((name) => existsSync(join(dir, name)));
  if (taken.length > 0)
    throw new Error(`${dir} has ${taken.join(', ')} already; move them away, or name another directory`);
  const path = join(dir, 'package.json');
  const [whole, { type, main, scripts = {}, dependencies, devDependencies, overrides }] = readPackage(path);
  if (type === 'module' && tool !== 'yaml')
    throw new Error(`${path} has "type": "module", and the starter is CommonJS; name another directory`);
  const has = { ...dependencies, ...devDependencies };
  // The bare name would ask the registry, where this package is not.
  if (!library && !has[LIBRARY])
    throw new Error(
      `${path} does not list ${LIBRARY}; install it there first, or give its git URL or tarball with --library`,
    );

  const missing = (wanted: Record<string, string> = {}): object =>
    Object.fromEntries(Object.entries(wanted).filter(([name]) => !has[name]));
  const source = library && { [LIBRARY]: existsSync(library) ? `file:${resolve(library)}` : library };
  const ownScripts = Object.entries(scripts).filter(([, command]) => !command.includes('no test specified'));
  writeStarterFiles(files, folds, dir);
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
  const [edited = '', ...commands] = next;
  console.log(
    `Edit ${join(dir, edited)} to suit you. In that directory, run:\n\n  npm install\n  ${commands.join('\n  ')}`,
  );
}

function writeStarterFiles(files: Readonly<Record<string, string>>, folds: boolean, dir: string): void {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), text);
  }
  if (folds) addLines(join(dir, '.gitattributes'), [GIT_ATTRIBUTES]);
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
    .description('Write a starter project.')
    .addArgument(
      new Argument('<tool>', 'what it is written for; yaml needs no TypeScript').choices(['cdk8s', 'pulumi', 'yaml']),
    )
    .argument('[dir]', 'where to write it', '.')
    .option('--library <source>', "this package's git URL or tarball (default: as the directory's package.json has it)")
    .addOption(
      new Option(
        '--kind <kind>',
        "for yaml: a whole cluster, or a team's topics on one (default: RocketMQCluster)",
      ).choices(Object.keys(KINDS)),
    )
    .action((tool: Tool | 'yaml', dir: string, { library, kind }: { library?: string; kind?: Kind }) =>
      run({}, () => init(tool, dir, library, kind)),
    );
}
