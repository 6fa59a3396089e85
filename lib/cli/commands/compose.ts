import { lstatSync, writeFileSync } from 'node:fs';
import { Command, InvalidArgumentError } from 'commander';
import { readText } from '../../support/read-text';
import { readSource } from '../../diff/reading/manifests';
import { Port } from '../../model/names';
import { DEFAULT_ENV_PREFIX, passwordVariable } from '../../model/external';
import { messageOf, some } from '../../support/text';
import { chosenClusterIn, ownObjectsOf } from '../chosen-cluster';
import { composeFile, HOST, isUnedited } from '../compose/compose-file';
import { LocalCluster, localClusterFor, localClusterOf } from '../compose/local-cluster';
import { LOCAL_ADMIN } from '../compose/scripts';
import { ExitCode, Result } from '../output/result';
import { OutputOptions, run } from '../runner';

/** Compose reads a compose.yaml in preference to a docker-compose.yml, so that name could hide the user's own file. */
const USUAL_FILE = 'compose.rocketmq.yaml';

interface ComposeOptions extends OutputOptions {
  /** A file, or '-' for standard output. */
  readonly output: string;
  /** @default the only one */
  readonly cluster?: string;
  /** @default the official image of the chart's version */
  readonly image?: string;
}

function localClusterIn(dir: string, wanted: string | undefined): LocalCluster {
  const source = readSource(dir);
  const { id, desired, publications, external } = chosenClusterIn(source, wanted, '--cluster');
  if (external)
    return localClusterFor(
      id,
      external.clusterName ?? 'DefaultCluster',
      [external.entries],
      external.envPrefix !== undefined,
    );
  const applications = publications.map(({ entries }) => entries);
  if (desired) return localClusterOf(desired, ownObjectsOf(source), applications);
  const hasUsers = applications.some(({ users }) => users.length > 0);
  return localClusterFor(id, id.slice(id.indexOf('/') + 1), applications, hasUsers);
}

function write(file: string, text: string): void {
  const found = lstatSync(file, { throwIfNoEntry: false });
  if (found && !(found.isFile() && isUnedited(readText(file))))
    throw new Error(
      `${file} is there already, and is not as this command wrote it; move it away, or name another file with --output`,
    );
  try {
    writeFileSync(file, text, { flag: found ? 'w' : 'wx' });
  } catch (cause) {
    throw new Error(`cannot write ${file} (${messageOf(cause)}); name another file with --output`, { cause });
  }
}

/** One word of a shell's line. */
const word = (text: string): string => (/^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`);

function nextSteps(dir: string, { output, cluster }: ComposeOptions, { auth, users }: LocalCluster): string[] {
  const which = cluster === undefined ? '' : ` --chart ${word(cluster)}`;
  const login = auth ? `ROCKETMQ_ACCESS_KEY=${LOCAL_ADMIN} ROCKETMQ_SECRET_KEY="$ROCKETMQ_ADMIN_PASSWORD" ` : '';
  const passwords = ['ROCKETMQ_ADMIN_PASSWORD', ...users.map((user) => passwordVariable(DEFAULT_ENV_PREFIX, user))];
  return [
    ...(auth ? [`# Export passwords of your choice as ${some(passwords, 8)}.`] : []),
    `docker compose -f ${word(output)} up --wait`,
    `${login}npx cdk8s-rocketmq apply ${word(dir)}${which} --name-server ${HOST}:${Port.nameServer}`,
  ];
}

/** What `clientSettings` gives an application in Kubernetes, for one on the host. */
function variablesOf({ proxy }: LocalCluster): Record<string, string> {
  return {
    ...(!proxy && { ROCKETMQ_NAME_SERVER: `${HOST}:${Port.nameServer}` }),
    ...(proxy?.remoting && { ROCKETMQ_NAME_SERVER: `${HOST}:${Port.proxyRemoting}` }),
    ...(proxy && { ROCKETMQ_ENDPOINTS: `${HOST}:${Port.proxyGrpc}` }),
    ROCKETMQ_TLS: 'false',
  };
}

export function compose(dir: string, options: ComposeOptions): Result {
  const cluster = localClusterIn(dir, options.cluster);
  const { name, version, auth, proxy, warnings } = cluster;
  const { output, image = `apache/rocketmq:${version}` } = options;
  const text = composeFile(cluster, image);
  const variables = variablesOf(cluster);
  const json = { cluster: name, image, admin: auth ? LOCAL_ADMIN : null, variables, warnings };
  if (output === '-') return { code: ExitCode.ok, lines: [], raw: text, json: { ...json, text }, warnings };
  write(output, text);
  const parts = `one broker${proxy ? ' and a proxy' : ''}, ${auth ? 'with' : 'without'} logins`;
  const lines = [
    `${output} runs ${name} on ${image}: ${parts}. Start it, and give it the chart's topics:`,
    '',
    ...nextSteps(dir, options, cluster).map((step) => `  ${step}`),
    '',
    'Applications on this machine then take:',
    '',
    ...Object.entries(variables).map(([variable, value]) => `  ${variable}=${value}`),
  ];
  return { code: ExitCode.ok, lines, json: { file: output, ...json }, warnings };
}

function imageReference(text: string): string {
  if (!/^\w[\w.:/@+-]*$/.test(text)) throw new InvalidArgumentError('Give a reference such as apache/rocketmq:5.5.0.');
  return text;
}

export function addCompose(program: Command): void {
  program
    .command('compose')
    .description("Write a Compose file that runs a chart's RocketMQ on this machine, with one broker.")
    .argument('<dir>', 'a directory or a file of synthesized manifests')
    .option('-o, --output <file>', 'where to write it, or - for standard output', USUAL_FILE)
    .option('--cluster <name>', 'the RocketMQ cluster, as NAME or NAMESPACE/NAME (default: the only one)')
    .option(
      '--image <reference>',
      "RocketMQ's image (default: apache/rocketmq, in the chart's version)",
      imageReference,
    )
    .option('--json', 'print the result as JSON')
    .addHelpText('after', '\nExample:\n  cdk8s-rocketmq compose dist/\n\nExit codes: 0 written, 1 failed')
    .action((dir: string, options: ComposeOptions) => run(options, () => Promise.resolve(compose(dir, options))));
}
