import { Command, InvalidArgumentError, Option } from 'commander';
import { findingsIn, gapsIn, suspectsIn } from '../../admin/consumers/findings';
import { surveyGroup, unmovedOf } from '../../admin/consumers/survey';
import { count } from '../../support/text';
import { anyClusterCommand, repeated } from '../flags';
import { consumersReport } from '../output/consumers-report';
import { ExitCode } from '../output/result';
import { withProgress } from '../output/terminal';
import { LiveOptions, MastersWork, onMasters } from '../reach';
import { run } from '../runner';

export interface ConsumersOptions extends LiveOptions {
  /** @default all that the group subscribes to, or has offsets for */
  readonly topic?: readonly string[];
  /** In seconds. */
  readonly stuckAfter: number;
  /** @default false */
  readonly all?: boolean;
}

/** A consumer stores its offsets every 5 s, so in less time a healthy one behind a proxy can seem to stand still. */
const STUCK_AFTER = { least: 6, usual: 7, most: 3600 };

export function stuckAfterOption(): Option {
  const { least, usual, most } = STUCK_AFTER;
  return new Option('--stuck-after <seconds>', 'how long a queue that is behind must stand still to count as stuck')
    .default(usual)
    .argParser((text) => {
      if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
      throw new InvalidArgumentError(`Give a whole number of seconds from ${least} to ${most}.`);
    });
}

export function prepareConsumers(group: string, options: ConsumersOptions): MastersWork {
  return async (cluster) => {
    const survey = await withProgress('reading queues', (onProgress) =>
      surveyGroup(cluster, group, { topics: options.topic }, onProgress),
    );
    const suspects = suspectsIn(survey);
    const unmoved = await withProgress(`watching ${count(suspects.length, 'queue')} with old unread messages`, () =>
      unmovedOf(cluster, survey, suspects, options.stuckAfter),
    );
    const findings = findingsIn(survey, unmoved);
    const warnings = [...cluster.missing.map((text) => `${text}, so its queues are left out`), ...gapsIn(survey)];
    const code = findings.length + warnings.length > 0 ? ExitCode.different : ExitCode.ok;
    return { code, warnings, ...consumersReport(survey, findings, options) };
  };
}

export function addConsumers(program: Command): void {
  anyClusterCommand(program, 'consumers', {
    description: "Show a consumer group's instances and queues, and what holds it up. It changes nothing.",
    examples: ['billing -n mq', 'billing --topic paid --name-server mq.example:9876'],
    codes: '0 nothing is wrong, 2 something is or could not be read, 1 failed',
  })
    .argument('<group>', 'a consumer group')
    .option('--topic <name>', "only this topic's queues; may be repeated (default: all that it reads)", repeated)
    .addOption(stuckAfterOption())
    .option('--all', 'list every queue, however many there are')
    .action((group: string, options: ConsumersOptions) =>
      run(options, () => onMasters(options, prepareConsumers(group, options))),
    );
}
