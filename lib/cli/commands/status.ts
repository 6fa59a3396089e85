import { Command, InvalidArgumentError } from 'commander';
import { reportAt } from '../../admin/address-report';
import { ClusterReport, reportOn } from '../../admin/report';
import { addressSource } from '../../connection/address-source';
import { BrokerServer, ClusterConnection, withConnection } from '../../connection/cluster-connection';
import { forEachTarget, watchTargets, Work } from '../each-target';
import { manifestsCommand, seconds, withAddressFlags } from '../flags';
import { renderAddressStatus } from '../output/address-status';
import { ExitCode, Result } from '../output/result';
import { renderStatus } from '../output/status-table';
import { toned, withProgress } from '../output/terminal';
import { watch } from '../output/watch';
import { addressSettingsOf, LiveOptions } from '../reach';
import { explain, run } from '../runner';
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

/** Its JSON has the outline of a namespace's. */
export async function statusAt(connection: ClusterConnection, seen?: Map<string, BrokerServer>): Promise<Result> {
  const report = await reportAt(connection, seen);
  const code = report.healthy ? ExitCode.ok : ExitCode.different;
  return { code, lines: renderAddressStatus(report), json: { clusters: [report], publications: [] } };
}

/** Only a first look that fails ends it. After that, a cluster that is away is one more thing to show. */
function watchAt(connection: ClusterConnection, intervalMs: number, json: boolean): Promise<void> {
  const seen = new Map<string, BrokerServer>();
  let isFirst = true;
  const look = (): Promise<Result> =>
    statusAt(connection, seen)
      .catch((cause: unknown): Result => {
        if (isFirst) throw cause;
        const error = explain(cause);
        return { code: ExitCode.failed, lines: [toned('bad', `error: ${error}`)], json: { error } };
      })
      .finally(() => (isFirst = false));
  return watch(look, { intervalMs, json });
}

function status(path: string | undefined, options: StatusOptions): Promise<Result | void> {
  if (options.interval !== undefined && !options.watch) throw new Error('--interval is for a watch; add --watch');
  const intervalMs = 1000 * (options.interval ?? DEFAULT_INTERVAL_SECONDS);
  const address = addressSettingsOf(options);
  if (address && path !== undefined)
    throw new Error(`status --name-server reads no manifests; leave out ${path}, or compare with them by plan`);
  if (address)
    return withConnection<Result | void>(addressSource(address), (connection) =>
      options.watch
        ? watchAt(connection, intervalMs, options.json ?? false)
        : withProgress('reading the cluster', () => statusAt(connection)),
    );
  const work: Work = {
    onCluster: async (client, desired) => {
      const read = (): Promise<ClusterReport> => reportOn(client, desired);
      // A watch goes on showing its last look.
      const report = await (options.watch ? read() : withProgress(`reading ${idOf(desired)}`, read));
      return { code: report.converged ? ExitCode.ok : ExitCode.different, lines: renderStatus(report), json: report };
    },
  };
  return options.watch ? watchTargets(path, options, work, intervalMs) : forEachTarget(path, options, work);
}

export function addStatus(program: Command): void {
  const command = manifestsCommand(program, 'status', {
    description: 'Show roles, copies in sync, disks, consumer lag, certificates, and what is under way or blocked.',
    examples: ['-n mq', '-n mq --watch', 'dist/ --json', '--name-server mq.example.com:9876'],
    codes: '0 healthy and up to date, 2 not, 1 failed',
  });
  withAddressFlags(command)
    .option('-w, --watch', 'keep looking, until interrupted')
    .option('--interval <seconds>', `the pause between two looks (default: ${DEFAULT_INTERVAL_SECONDS})`, interval)
    .action((path: string | undefined, options: StatusOptions) => run(options, () => status(path, options)));
}
