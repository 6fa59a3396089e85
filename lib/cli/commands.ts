/** `plan`, `apply` and `status`, for the clusters in some manifests or in a namespace. */
import { ClusterReport, reportOn } from '../admin/report';
import { Source } from '../diff/environments';
import { ClusterAccess } from '../kubernetes/access';
import { KubeApi } from '../kubernetes/api';
import { kubeconfigAccess } from '../kubernetes/kubeconfig';
import { DesiredState } from '../model/desired-state';
import { indexName } from '../model/names';
import { hashOfIndex } from '../model/read-desired';
import { Publication } from '../model/publication';
import { awaitPublication, publicationState } from '../engine/await-publication';
import { ClusterClient } from '../engine/cluster-client';
import { converge, DEFAULT_TIMEOUT_SECONDS } from '../engine/converge';
import { holderName } from '../engine/holder';
import { upkeep } from '../engine/round';
import { Log } from '../engine/progress';
import { explain, LiveOptions, placeOf } from './live';
import { readSource, stateIn } from './manifests';
import { planResult, previewsOf, publicationResult } from './plan-results';
import { ExitCode, Result } from './result';
import { renderStatus } from './status-table';
import { idOf, isPublication, liveTargets, NamedTarget, selectTargets, Target } from './targets';
import { indented, Line, print, printError, printJson, toned, withProgress } from './terminal';
import { watch } from './watch';

export const DEFAULT_INTERVAL_SECONDS = 5;

export interface CommandOptions extends LiveOptions {
  /** In seconds. @default 2400 */
  readonly timeout?: number;
  /** @default false */
  readonly watch?: boolean;
  /** In seconds. @default 5 */
  readonly interval?: number;
}

interface Work {
  readonly onCluster: (client: ClusterClient, desired: DesiredState) => Promise<Result>;
  /** @default only reads its state */
  readonly onPublication?: (client: ClusterClient, publication: Publication) => Promise<Result>;
  /** Whether it changes things, so that a namespace's clusters are not all taken unasked. @default false */
  readonly acts?: boolean;
  /** The manifests at the command's path, if it has read them already. @default they are read */
  readonly source?: Source;
}

interface TargetResult extends Result {
  readonly target: NamedTarget;
  readonly error?: string;
}

/** The targets of one command. It keeps a client for each, so that a watch dials every pod only once. */
class Targets {
  private readonly clients = new Map<string, ClusterClient>();

  private constructor(
    private readonly access: ClusterAccess,
    readonly find: () => Promise<NamedTarget[]>,
    private readonly work: Work,
  ) {}

  static async of(path: string | undefined, options: CommandOptions, work: Work): Promise<Targets> {
    if (path !== undefined) {
      const targets = selectTargets(path, options.cluster, options.namespace, work.source && stateIn(work.source));
      const named = targets.map((target) => ({ ...target, read: () => target }));
      return new Targets(await kubeconfigAccess(options), () => Promise.resolve(named), work);
    }
    const { namespace, cluster } = placeOf(options);
    if (namespace === undefined) throw new Error("give the cluster's namespace with -n, or a directory of manifests");
    const access = await kubeconfigAccess(options);
    return new Targets(access, () => liveTargets(new KubeApi(access, namespace), cluster, work.acts ?? false), work);
  }

  /** One target that fails does not keep the others from their turn. */
  async workOn(target: NamedTarget): Promise<TargetResult> {
    const { onCluster, onPublication = async ({ api }, one) => publicationResult(await publicationState(api, one)) } =
      this.work;
    const client = this.clients.get(idOf(target)) ?? new ClusterClient(this.access, target.namespace);
    this.clients.set(idOf(target), client);
    try {
      const read = target.read();
      const result = isPublication(read) ? await onPublication(client, read) : await onCluster(client, read);
      return { ...result, target, lines: [toned('heading', `${idOf(target)}:`), ...indented(result.lines)] };
    } catch (cause) {
      const error = explain(cause);
      return { target, error: `${idOf(target)}: ${error}`, code: ExitCode.failed, lines: [], json: { error } };
    }
  }

  close(): void {
    for (const client of this.clients.values()) client.close();
  }
}

function jsonOf(results: readonly TargetResult[]): object {
  const all = results.map(({ target: { namespace, cluster, owner }, json }) => ({
    namespace,
    name: cluster,
    owner,
    ...json,
  }));
  return {
    clusters: all.filter(({ owner }) => owner === undefined),
    publications: all.filter(({ owner }) => owner !== undefined),
  };
}

async function forEachTarget(path: string | undefined, options: CommandOptions, work: Work): Promise<number> {
  const targets = await Targets.of(path, options, work);
  const results: TargetResult[] = [];
  for (const target of await targets.find()) {
    const result = await targets.workOn(target).finally(() => targets.close());
    if (result.error) printError(result.error);
    if (!options.json) print(result.lines);
    results.push(result);
  }
  if (options.json) printJson(jsonOf(results));
  const codes = results.map(({ code }) => code);
  return codes.includes(ExitCode.failed) ? ExitCode.failed : Math.max(ExitCode.ok, ...codes);
}

/** Only a first look that finds no target ends it. After that, an API server that is away is one more thing to show. */
async function watchTargets(path: string | undefined, options: CommandOptions, work: Work): Promise<number> {
  const targets = await Targets.of(path, options, work);
  let known = await targets.find();
  const errorLines = (error: string): Line[] => `error: ${error}`.split('\n').map((text) => toned('bad', text));
  const look = async (): Promise<Result> => {
    known = await targets.find().catch(() => known);
    const results: TargetResult[] = [];
    for (const target of known) results.push(await targets.workOn(target));
    const lines = results.flatMap((result) => (result.error ? errorLines(result.error) : result.lines));
    return { code: ExitCode.ok, lines, json: jsonOf(results) };
  };
  const intervalMs = 1000 * (options.interval ?? DEFAULT_INTERVAL_SECONDS);
  await watch(look, { intervalMs, json: options.json ?? false }).finally(() => targets.close());
  return ExitCode.ok;
}

export const logFor =
  (target: Target): Log =>
  (line) =>
    print(`${idOf(target)}: ${line}`.split('\n'), process.stderr);

export async function plan(path: string | undefined, options: CommandOptions): Promise<number> {
  const source = path === undefined ? undefined : readSource(path);
  return forEachTarget(path, options, { source, ...previewsOf(source) });
}

export function apply(path: string | undefined, options: CommandOptions): Promise<number> {
  const timeoutMs = 1000 * (options.timeout ?? DEFAULT_TIMEOUT_SECONDS);
  const onCluster: Work['onCluster'] = async (client, desired) => {
    const options = { holder: holderName('cdk8s-rocketmq apply'), log: logFor(desired) };
    const index = indexName(desired.cluster);
    if (hashOfIndex(await client.api.get('ConfigMap', index)) !== desired.hash) {
      await upkeep(client, desired.cluster, { ...options, desired });
      const cure = path === undefined ? 'it has just changed, so run this again' : `run kubectl apply -f ${path} first`;
      throw new Error(`ConfigMap/${index} is not applied in this version; ${cure}`);
    }
    return planResult(
      await converge(client, desired, { ...options, timeoutMs, wasApplied: true }),
      desired.stopped ? 'stopped' : 'converged',
    );
  };
  return forEachTarget(path, options, {
    acts: true,
    onCluster,
    onPublication: async ({ api }, publication) =>
      publicationResult(await awaitPublication(api, publication, timeoutMs, logFor(publication))),
  });
}

export function status(path: string | undefined, options: CommandOptions): Promise<number> {
  if (options.interval !== undefined && !options.watch) throw new Error('--interval is for a watch; add --watch');
  return (options.watch ? watchTargets : forEachTarget)(path, options, {
    onCluster: async (client, desired) => {
      const read = (): Promise<ClusterReport> => reportOn(client, desired);
      // A watch goes on showing its last look.
      const report = await (options.watch ? read() : withProgress(`reading ${idOf(desired)}`, read));
      return { code: report.converged ? ExitCode.ok : ExitCode.different, lines: renderStatus(report), json: report };
    },
  });
}
