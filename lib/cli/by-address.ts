/** `plan` and `apply` for entries that go to a cluster by its address: an ExternalCluster's, or any chart's under `--name-server`. */
import { Command } from 'commander';
import { AddressSettings } from '../connection/address-source';
import { Source } from '../diff/reading/environments';
import { Delivery, deliveryOf, deliveryTo } from '../engine/external/environment';
import { portableEntriesOf } from '../model/external';
import { externalsIn } from '../model/read-desired';
import { chosenClusterIn, hasKubernetesChart, isNamed, ownObjectsOf } from './chosen-cluster';
import { forEachTarget, Work } from './each-target';
import { repeated, withAddressFlags } from './flags';
import { ExitCode, Result } from './output/result';
import { indented, print, printError, toned } from './output/terminal';
import { addressSettingsOf, LiveOptions } from './reach';
import { explain } from './runner';

export interface DeclaringOptions extends LiveOptions {
  /** With `nameServer`, the cluster in the manifests whose entries are meant. @default the only one */
  readonly chart?: string;
  /** @default none */
  readonly adopt?: readonly string[];
  /** @default none */
  readonly removedGroup?: readonly string[];
}

export const withDeclaringFlags = (command: Command): Command =>
  withAddressFlags(command)
    .optionsGroup('With --name-server, and passwords in ROCKETMQ_PASSWORD_<USER> or ROCKETMQ_PASSWORDS_DIR:')
    .option(
      '--chart <name>',
      'whose entries, if the manifests have several clusters; --cluster is then the brokerClusterName',
    )
    .option('--adopt <name>', 'take over an entry that exists already; it may end in * (repeatable)', repeated)
    .option('--removed-group <name>', 'a broker group that is gone for good (repeatable)', repeated)
    .optionsGroup('Options:');

/** It is read when its turn comes, so that a missing variable of one does not hide the others. */
interface Pending {
  readonly owner: string;
  readonly read: () => Delivery;
}

export interface DeclaringWork extends Work {
  readonly onAddress: (delivery: Delivery) => Promise<Result>;
}

/** Works on what needs Kubernetes first, and on what has an address after that. */
export async function forEachChart(
  path: string | undefined,
  options: DeclaringOptions,
  work: DeclaringWork,
): Promise<Result> {
  const { source } = work;
  const address = addressSettingsOf(options);
  if (address) {
    if (!source)
      throw new Error('--name-server needs a directory of manifests; give the one that the chart is synthesized to');
    return deliverEach(guestsIn(source, options, address), options, work);
  }
  if (options.chart ?? options.adopt ?? options.removedGroup)
    throw new Error(
      '--chart, --adopt and --removed-group are for --name-server; without it the chart says such things',
    );
  const externals = (source && options.namespace === undefined ? externalsIn(ownObjectsOf(source)) : []).filter(
    ({ owner }) => isNamed(owner, options.cluster),
  );
  if (!source || externals.length === 0) return forEachTarget(path, options, work);

  const first = hasKubernetesChart(source, options.cluster) ? await forEachTarget(path, options, work) : undefined;
  const result = await deliverEach(
    externals.map((state) => ({ owner: state.owner, read: () => deliveryOf(state) })),
    options,
    work,
  );
  return { ...result, code: worstOf([result, ...(first ? [first] : [])]), json: { ...result.json, ...first?.json } };
}

const worstOf = (results: readonly Result[]): number =>
  results.some(({ code }) => code === ExitCode.failed) ? ExitCode.failed : Math.max(...results.map(({ code }) => code));

/** The charts of one cluster in the manifests. The cluster's own comes before its applications'. */
function guestsIn(source: Source, options: DeclaringOptions, address: AddressSettings): Pending[] {
  const { id, desired, publications, external } = chosenClusterIn(source, options.chart, '--chart');
  const chosen = [
    ...(desired ? [{ owner: id, entries: portableEntriesOf(desired) }] : []),
    ...publications.map((one) => ({ owner: `${id}/${one.owner}`, entries: portableEntriesOf(one) })),
    ...(external ? [external] : []),
  ];
  // What a chart may adopt on its own cluster says nothing about this one.
  const names = [...(options.adopt ?? [])];
  const adopt = { topics: names, consumerGroups: names, users: names };
  const consent = { adopt, removedBrokerGroups: [...(options.removedGroup ?? [])], isGuest: true };
  return chosen.map(({ owner, entries }) => ({
    owner,
    read: () => deliveryTo(address, { owner, entries, ...consent }),
  }));
}

/** One chart that fails does not keep the others from their turn. */
async function deliverEach(
  charts: readonly Pending[],
  options: LiveOptions,
  { onAddress }: DeclaringWork,
): Promise<Result> {
  const results: Result[] = [];
  for (const { owner, read } of charts) {
    try {
      const result = await onAddress(read());
      if (!options.json) print([toned('heading', `${owner}:`), ...indented(result.lines)]);
      results.push({ ...result, json: { owner, ...result.json } });
    } catch (cause) {
      printError(`${owner}: ${explain(cause)}`);
      results.push({ code: ExitCode.failed, lines: [], json: { owner, error: explain(cause) } });
    }
  }
  const json = { clusters: [], publications: [], external: results.map((result) => result.json) };
  return { code: worstOf(results), lines: [], json };
}
