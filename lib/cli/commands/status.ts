import { Command, InvalidArgumentError } from 'commander';
import { ClusterReport, reportOn } from '../../admin/report';
import { forEachTarget, watchTargets, Work } from '../each-target';
import { manifestsCommand, seconds } from '../flags';
import { ExitCode, Result } from '../output/result';
import { renderStatus } from '../output/status-table';
import { withProgress } from '../output/terminal';
import { LiveOptions } from '../reach';
import { run } from '../runner';
import { idOf } from '../targets';

const DEFAULT_INTERVAL_SECONDS = 5;

interface StatusOptions extends LiveOptions {
  /** @default false */
  readonly watch?: boolean;
  /** In seconds. @default 5 */
  readonly interval?: number;
}

function interval(text: string): number {
  if (seconds(text) > 3600) throw new InvalidArgumentError('Give at most 3600 seconds.');
  return Number(text);
}

function status(path: string | undefined, options: StatusOptions): Promise<Result | void> {
  if (options.interval !== undefined && !options.watch) throw new Error('--interval is for a watch; add --watch');
  const work: Work = {
    onCluster: async (client, desired) => {
      const read = (): Promise<ClusterReport> => reportOn(client, desired);
      // A watch goes on showing its last look.
      const report = await (options.watch ? read() : withProgress(`reading ${idOf(desired)}`, read));
      return { code: report.converged ? ExitCode.ok : ExitCode.different, lines: renderStatus(report), json: report };
    },
  };
  const intervalMs = 1000 * (options.interval ?? DEFAULT_INTERVAL_SECONDS);
  return options.watch ? watchTargets(path, options, work, intervalMs) : forEachTarget(path, options, work);
}

export function addStatus(program: Command): void {
  manifestsCommand(program, 'status', {
    description: 'Show roles, copies in sync, disks, consumer lag, certificates, and what is under way or blocked.',
    examples: ['-n mq', '-n mq --watch', 'dist/ --json'],
    codes: '0 healthy and up to date, 2 not, 1 failed',
  })
    .option('-w, --watch', 'keep looking, until interrupted')
    .option('--interval <seconds>', `the pause between two looks (default: ${DEFAULT_INTERVAL_SECONDS})`, interval)
    .action((path: string | undefined, options: StatusOptions) => run(options, () => status(path, options)));
}
