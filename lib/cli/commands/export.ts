import { Command } from 'commander';
import type { Exported, ExportOptions } from '../../admin/export';
import { AddressSettings } from '../../connection/address-source';
import { withClient } from '../../engine/cluster-client';
import { anyClusterCommand } from '../flags';
import { addressSettingsOf, inNamespace, LiveOptions, MastersWork, NamespaceWork, onMasters } from '../reach';
import { run } from '../runner';
import { ExitCode, Result } from '../output/result';
import { liveDesired } from '../targets';
import { withProgress } from '../output/terminal';

async function resultOf(read: () => Promise<Exported>): Promise<Result> {
  const { warnings, ...json } = await withProgress('reading the cluster', read);
  return { code: ExitCode.ok, lines: [], raw: json.source, json, warnings };
}

export async function prepareExport(options: ExportOptions): Promise<NamespaceWork> {
  // cdk8s takes a while to load, and the other commands do without it.
  const { exportCluster } = await import('../../admin/export.js');
  return (access, { namespace, cluster }) =>
    withClient(access, namespace, (client) =>
      resultOf(async () => exportCluster(client, await liveDesired(client.api, cluster), options)),
    );
}

export async function prepareExternalExport(address: AddressSettings, options: ExportOptions): Promise<MastersWork> {
  const { exportExternal } = await import('../../admin/export-external.js');
  return (cluster) => resultOf(() => exportExternal(cluster, address, options));
}

async function exportFrom(options: LiveOptions & ExportOptions): Promise<Result> {
  const address = addressSettingsOf(options);
  return address
    ? onMasters(options, await prepareExternalExport(address, options))
    : inNamespace(options, await prepareExport(options));
}

export function addExport(program: Command): void {
  anyClusterCommand(program, 'export', {
    description: "Print a cluster's topics, consumer groups, users and grants as a TypeScript chart, with no password.",
    examples: [
      '-n mq >exported.ts',
      '--undeclared --owner payments -n mq >exported.ts',
      '--name-server mq.example.com:9876 >exported.ts',
    ],
    codes: '0 done, 1 failed',
  })
    .option('--undeclared', 'only what no chart declares yet')
    .option('--owner <name>', "the chart's owner", 'exported')
    .action((options: LiveOptions & ExportOptions) => run(options, () => exportFrom(options)));
}
