import { Command, Option } from 'commander';
import type { Exported, ExportOptions } from '../../admin/export';
import type { SecretReport } from '../../admin/migration/secrets';
import { AddressSettings } from '../../connection/address-source';
import { withClient } from '../../engine/cluster-client';
import { KUBERNETES_FLAGS, namespaceCommand, withAddressFlags } from '../flags';
import { addressSettingsOf, inNamespace, LiveOptions, MastersWork, NamespaceWork, onMasters, placeOf } from '../reach';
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

interface MigrationFlags {
  /** The new cluster's name. @default the chart declares only entries */
  readonly migrate?: string;
  /** @default false */
  readonly createSecrets?: boolean;
}

type Flags = LiveOptions & ExportOptions & MigrationFlags;

function secretLine({ name, user, keys, state }: SecretReport, namespace: string): string[] {
  const what = keys.length > 1 ? 'login' : 'password';
  const secret = `Secret ${namespace}/${name}`;
  if (state === 'present') return [];
  return state === 'created'
    ? [`created ${secret}, with the ${what} of ${user}`]
    : [`the chart needs ${secret}, with the ${what} of ${user} under ${keys.join(' and ')}; --create-secrets makes it`];
}

async function prepareMigrationExport(address: AddressSettings, cluster: string, options: Flags): Promise<MastersWork> {
  const { namespace } = placeOf({ namespace: options.namespace });
  if (namespace === undefined) throw new Error("--migrate needs the new cluster's namespace; give it with -n");
  const { exportMigration } = await import('../../admin/export-migration.js');
  const { createSecrets, reportOf } = await import('../../admin/migration/secrets.js');
  const { KubeApi, kubeconfigAccess } = await import('../kubernetes.js');
  const api = options.createSecrets ? new KubeApi(await kubeconfigAccess(options), namespace) : undefined;
  return (old) =>
    resultOf(async () => {
      const { chart, secrets: needed } = await exportMigration(old, address, { namespace, cluster });
      const secrets = api ? await createSecrets(api, needed) : needed.map((one) => reportOf(one, 'needed'));
      const warnings = [...chart.warnings, ...secrets.flatMap((one) => secretLine(one, namespace))];
      return { ...chart, secrets, warnings };
    });
}

async function exportFrom(options: Flags): Promise<Result> {
  const address = addressSettingsOf(options);
  const { migrate } = options;
  if (migrate === undefined && options.createSecrets)
    throw new Error("--create-secrets is for --migrate; add that, with the new cluster's name");
  if (!address) {
    if (migrate !== undefined) throw new Error("--migrate needs the old cluster's name servers; give --name-server");
    return inNamespace(options, await prepareExport(options));
  }
  if (migrate !== undefined) return onMasters(options, await prepareMigrationExport(address, migrate, options));
  const stray = KUBERNETES_FLAGS.find((flag) => options[flag] !== undefined);
  if (stray) throw new Error(`--${stray} cannot be used with --name-server, unless --migrate is given; leave one out`);
  return onMasters(options, await prepareExternalExport(address, options));
}

export function addExport(program: Command): void {
  const command = namespaceCommand(program, 'export', {
    description: "Print a cluster's topics, consumer groups, users and grants as a TypeScript chart, with no password.",
    examples: [
      '-n mq >exported.ts',
      '--undeclared --owner payments -n mq >exported.ts',
      '--name-server mq.example.com:9876 >exported.ts',
      '--name-server mq.example.com:9876 --migrate orders -n mq --create-secrets >orders.ts',
    ],
    codes: '0 done, 1 failed',
  });
  const migrate = new Option(
    '--migrate <name>',
    'print a new cluster of this name, in -n, that joins the one at --name-server',
  );
  withAddressFlags(command, [])
    .option('--undeclared', 'only what no chart declares yet')
    .option('--owner <name>', "the chart's owner", 'exported')
    .addOption(migrate.conflicts(['undeclared', 'owner']))
    .option('--create-secrets', 'with --migrate, put the passwords into the Secrets that the chart names')
    .action((options: Flags) => run(options, () => exportFrom(options)));
}
