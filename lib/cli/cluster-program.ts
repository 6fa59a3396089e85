/** The arguments and the help of every command that reaches a cluster. */
import { Command, InvalidArgumentError, Option } from 'commander';
import type { ExportOptions } from '../admin/export';
import { DEFAULT_TIMEOUT_SECONDS } from '../engine/converge';
import { apply, CommandOptions, DEFAULT_INTERVAL_SECONDS, plan, status } from './commands';
import { DeadLetterOptions, prepareDeadLetters, prepareReset, ResetOptions } from './consumer-commands';
import { prepareExport } from './export-command';
import { LiveOptions, LiveWork, runLive } from './live';
import { PeekOptions, preparePeek, prepareSend, SendOptions } from './message-commands';
import { prepareRestart, RestartOptions } from './restart-command';

const MOST_MESSAGES = 1000;

const TIMES = `
A time is like '2026-12-24 14:30', 2026-12-24T14:30:00+08:00, 'yesterday 9am',
'2h ago' or 1798093800000. With no zone, it is in this machine's.
`;

function seconds(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('Give a whole number of seconds, such as 600.');
  return Number(text);
}

function interval(text: string): number {
  if (seconds(text) > 3600) throw new InvalidArgumentError('Give at most 3600 seconds.');
  return Number(text);
}

function messageCount(text: string): number {
  if (!/^[1-9]\d*$/.test(text) || Number(text) > MOST_MESSAGES)
    throw new InvalidArgumentError(`Give a whole number from 1 to ${MOST_MESSAGES}.`);
  return Number(text);
}

const repeated = (text: string, earlier: readonly string[] = []): string[] => [...earlier, text];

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

function addEngineCommands(program: Command): void {
  const command = (name: string, run: typeof plan, help: Help): Command =>
    clusterCommand(program, name, 'all', help)
      .argument('[dir]', 'a directory or a file of synthesized manifests (default: what was shipped to the namespace)')
      .action(async (path: string | undefined, options: CommandOptions) => {
        process.exitCode = await run(path, options);
      });

  command('plan', plan, {
    description: 'List what would be done, and change nothing.',
    examples: ['dist/', '-n mq'],
    codes: '0 nothing to do, 2 there is, 1 refused or failed',
  });
  command('apply', apply, {
    description: 'Do the stateful steps for manifests that have been applied.',
    examples: ['dist/', '-n mq --cluster orders'],
    codes: '0 done, 2 done with changes pending, 1 refused or failed',
  }).option('--timeout <seconds>', 'give up after this long', seconds, DEFAULT_TIMEOUT_SECONDS);
  command('status', status, {
    description: 'Show roles, copies in sync, disks, consumer lag, certificates, and what is under way or blocked.',
    examples: ['-n mq', '-n mq --watch', 'dist/ --json'],
    codes: '0 healthy and up to date, 2 not, 1 failed',
  })
    .option('-w, --watch', 'keep looking, until interrupted')
    .option('--interval <seconds>', `the pause between two looks (default: ${DEFAULT_INTERVAL_SECONDS})`, interval);
}

async function run(options: LiveOptions, prepare: () => LiveWork | Promise<LiveWork>): Promise<void> {
  process.exitCode = await runLive(options, prepare);
}

const liveCommand = (program: Command, name: string, help: Help): Command =>
  clusterCommand(program, name, 'the only one', help);

function addMessageCommands(program: Command): void {
  liveCommand(program, 'send', {
    description: 'Send one message.',
    examples: [`paid '{"order":42}' --key order-42 --tag eu -n mq`, 'paid --file order.bin -n mq'],
    codes: '0 stored, 1 refused or not confirmed',
  })
    .argument('<topic>', 'an existing topic')
    .argument('[body]', 'the body, as text')
    .option('-f, --file <path>', 'take the body from a file, byte for byte; - is standard input')
    .option('--tag <tag>', 'its tag')
    .option('--key <key>', 'a key to find it by; may be repeated', repeated)
    .option('--property <name=value>', 'a property; may be repeated', repeated)
    .option('--message-group <name>', 'for a FIFO topic: the messages that it is in order with')
    .option('--deliver-at <time>', "for a DELAY topic: when it is due, such as 'in 10m'")
    .action((topic: string, body: string | undefined, options: LiveOptions & SendOptions) =>
      run(options, () => prepareSend(topic, body, options)),
    );

  liveCommand(program, 'peek', {
    description: "Show a topic's latest messages, or find some. No consumer is affected.",
    examples: ['paid -n mq', 'paid --key order-42 -n mq', "paid --since '10m ago' --count 50 -n mq"],
    more: TIMES,
    codes: '0 done, 2 no such key or id, or there may be more, 1 failed',
  })
    .argument('<topic>', 'an existing topic')
    .option('-c, --count <number>', 'show at most so many', messageCount, 10)
    .option('--key <key>', 'those with this key')
    .option('--id <id>', 'the one with this message id or offset id')
    .option('--since <time>', 'the first that were stored from then on')
    .option('--until <time>', 'only those that were stored by then')
    .option('--full', "show whole bodies, and RocketMQ's own properties")
    .addOption(new Option('--raw', 'write just one body, byte for byte').conflicts(['json', 'count', 'full']))
    .action((topic: string, options: LiveOptions & PeekOptions) => run(options, () => preparePeek(topic, options)));
}

function addConsumerCommands(program: Command): void {
  liveCommand(program, 'reset', {
    description: "Move a consumer group's offsets. Without --yes it only shows what that would do.",
    examples: ["billing --to '2h ago' -n mq", 'billing --to end --topic paid --yes -n mq'],
    more: TIMES,
    codes: '0 done, 2 only shown, 1 refused or failed',
  })
    .argument('<group>', 'a consumer group')
    .requiredOption('--to <where>', 'start, end, or a time')
    .option('--topic <name>', 'only this topic; may be repeated (default: all that it has read)', repeated)
    .option('-y, --yes', 'do it')
    .action((group: string, options: LiveOptions & ResetOptions) => run(options, () => prepareReset(group, options)));

  const destination =
    "where to: the group's retry topic or a transaction's producers, or the original topic (default: retry)";
  liveCommand(program, 'dead-letters', {
    description: "List a consumer group's dead letters, or the given-up transactions, or send them again.",
    examples: ['billing -n mq', 'billing --resend -n mq', 'billing --resend --yes -n mq', '--transactions -n mq'],
    codes: '0 done, 2 only shown, no such id, or a master is missing, 1 refused or failed',
  })
    .argument('[group]', 'a consumer group')
    .option('--transactions', 'in place of a group: the transactions that brokers have given up')
    .addOption(
      new Option('-c, --count <number>', 'list at most so many')
        .argParser(messageCount)
        .default(10)
        .conflicts('resend'),
    )
    .option('--full', "list whole bodies, and RocketMQ's own properties")
    .option('--all', 'include those that were sent again before')
    .option('--id <id>', 'only the one with this id')
    .option('--resend', 'show what sending them again would do')
    .addOption(new Option('--to <where>', destination).choices(['retry', 'topic']))
    .addOption(new Option('--dismiss', 'show what giving up all that wait would do').conflicts(['resend', 'id', 'all']))
    .option('-y, --yes', 'with --resend or --dismiss: do it')
    .action((group: string | undefined, options: LiveOptions & DeadLetterOptions) =>
      run(options, () => prepareDeadLetters(group, options)),
    );
}

export function addClusterCommands(program: Command): void {
  addEngineCommands(program);
  addMessageCommands(program);
  addConsumerCommands(program);
  liveCommand(program, 'restart', {
    description: 'Restart servers as carefully as a roll does. Without --yes it only shows the steps.',
    examples: ['orders-0-1-0 -n mq', 'orders-0 --yes -n mq', '--yes -n mq'],
    codes: '0 done, 2 only shown, 1 blocked or failed',
  })
    .argument('[names...]', 'pods or broker groups (default: every name server, controller and broker)')
    .option('-y, --yes', 'do it')
    .option('--timeout <seconds>', 'give up after this long', seconds, DEFAULT_TIMEOUT_SECONDS)
    .action((names: string[], options: LiveOptions & RestartOptions) =>
      run(options, () => prepareRestart(names, options)),
    );
  liveCommand(program, 'export', {
    description: "Print a cluster's topics, consumer groups, users and grants as a TypeScript chart, with no password.",
    examples: ['-n mq >exported.ts', '--undeclared --owner payments -n mq >exported.ts'],
    codes: '0 done, 1 failed',
  })
    .option('--undeclared', 'only what no chart declares yet')
    .option('--owner <name>', "the chart's owner", 'exported')
    .action((options: LiveOptions & ExportOptions) => run(options, () => prepareExport(options)));
}
