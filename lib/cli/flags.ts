/** The flags and the help that commands share. */
import { Command, InvalidArgumentError, Option } from 'commander';
import { wholeNumberUpTo } from './whole-number';

export const TIMES = `
A time is like '2026-12-24 14:30', 2026-12-24T14:30:00+08:00, 'yesterday 9am',
'2h ago' or 1798093800000. With no zone, it is in this machine's.
`;

export function seconds(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('Give a whole number of seconds, such as 600.');
  return Number(text);
}

export const messageCount = wholeNumberUpTo(1000);

export const repeated = (text: string, earlier: readonly string[] = []): string[] => [...earlier, text];

interface Help {
  readonly description: string;
  readonly examples: readonly string[];
  /** @default none */
  readonly more?: string;
  readonly codes: string;
}

function clusterCommand(program: Command, name: string, otherwise: string, help: Help): Command {
  const examples = help.examples.map((example) => `  cdk8s-rocketmq ${name} ${example}\n`).join('');
  return program
    .command(name)
    .description(help.description)
    .optionsGroup('Every command:')
    .option('-n, --namespace <name>', "the cluster's namespace")
    .option('--cluster <name>', `the RocketMQ cluster, as NAME or NAMESPACE/NAME (default: ${otherwise})`)
    .option('--kubeconfig <file>', 'the kubeconfig (default: KUBECONFIG, then ~/.kube/config)')
    .option('--context <name>', 'its context (default: the current one)')
    .option('--json', 'print the result as JSON')
    .optionsGroup('Options:')
    .addHelpText('after', `\nExamples:\n${examples}${help.more ?? ''}\nExit codes: ${help.codes}`);
}

/** A command for one of this library's clusters. */
export const namespaceCommand = (program: Command, name: string, help: Help): Command =>
  clusterCommand(program, name, 'the only one', help);

export const KUBERNETES_FLAGS = ['namespace', 'kubeconfig', 'context'] as const;

/** Lets a command reach any RocketMQ by its address. `conflicts` has the flags that then make no sense. */
export function withAddressFlags(command: Command, conflicts: readonly string[] = KUBERNETES_FLAGS): Command {
  const nameServer = new Option('--name-server <addresses>', 'its name servers, as host:port;host:port');
  return command
    .optionsGroup('Any RocketMQ, with the login in ROCKETMQ_ACCESS_KEY and ROCKETMQ_SECRET_KEY:')
    .addOption(nameServer.conflicts([...conflicts]))
    .option('--tls', 'dial with TLS')
    .option('--tls-ca <file>', "the authority of the servers' certificates (default: those that Node trusts)")
    .option('--tls-name <name>', "a name that every server's certificate has (default: the host that is dialled)")
    .addOption(new Option('--tls-insecure', 'accept any certificate').conflicts(['tlsCa', 'tlsName']))
    .optionsGroup('Options:');
}

/** A command that needs only RocketMQ, and so works in a namespace and at an address. */
export const anyClusterCommand = (program: Command, name: string, help: Help): Command =>
  withAddressFlags(namespaceCommand(program, name, help));

/** A command for the clusters in some manifests, or for all that were deployed to a namespace. */
export const manifestsCommand = (program: Command, name: string, help: Help): Command =>
  clusterCommand(program, name, 'all', help).argument(
    '[dir]',
    'a directory or a file of synthesized manifests (default: what was deployed to the namespace)',
  );
