import { Command } from 'commander';
import type { ExportOptions } from '../../admin/export';
import { withClient } from '../../engine/cluster-client';
import { namespaceCommand } from '../flags';
import { inNamespace, LiveOptions, NamespaceWork } from '../reach';
import { run } from '../runner';
import { ExitCode } from '../output/result';
import { liveDesired } from '../targets';
import { withProgress } from '../output/terminal';

export async function prepareExport(options: ExportOptions): Promise<NamespaceWork> {
  // cdk8s takes a while to load, and the other commands do without it.
  const { exportCluster } = await import('../../admin/export.js');
  return (access, { namespace, cluster }) =>
    withClient(access, namespace, async (client) => {
      const { warnings, ...json } = await withProgress('reading the cluster', async () =>
        exportCluster(client, await liveDesired(client.api, cluster), options),
      );
      return { code: ExitCode.ok, lines: [], raw: json.source, json, warnings };
    });
}

export function addExport(program: Command): void {
  namespaceCommand(program, 'export', {
    description: "Print a cluster's topics, consumer groups, users and grants as a TypeScript chart, with no password.",
    examples: ['-n mq >exported.ts', '--undeclared --owner payments -n mq >exported.ts'],
    codes: '0 done, 1 failed',
  })
    .option('--undeclared', 'only what no chart declares yet')
    .option('--owner <name>', "the chart's owner", 'exported')
    .action((options: LiveOptions & ExportOptions) =>
      run(options, async () => inNamespace(options, await prepareExport(options))),
    );
}
