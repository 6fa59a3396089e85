/** Does a command's work for each of the clusters in some manifests, or in a namespace. */
import { Source } from '../diff/reading/environments';
import { ClusterAccess } from '../kubernetes/access';
import { KubeApi } from '../kubernetes/api';
import { kubeconfigAccess } from '../kubernetes/kubeconfig';
import { DesiredState } from '../model/desired-state';
import { Publication } from '../model/publication';
import { publicationState } from '../engine/await-publication';
import { ClusterClient } from '../engine/cluster-client';
import { Log } from '../engine/progress';
import { accessAs } from '../engine/reader';
import { LiveOptions, loginFromEnvironment, placeOf } from './reach';
import { explain } from './runner';
import { stateIn } from '../diff/reading/manifests';
import { publicationResult } from './output/plan-results';
import { ExitCode, Result } from './output/result';
import { idOf, isPublication, liveTargets, NamedTarget, selectTargets, Target } from './targets';
import { indented, Line, print, printError, toned } from './output/terminal';
import { watch } from './output/watch';

export interface Work {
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

  static async of(path: string | undefined, options: LiveOptions, work: Work): Promise<Targets> {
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
    // The engine acts only with its own logins.
    const access = accessAs(this.access, this.work.acts ? undefined : loginFromEnvironment());
    const client = this.clients.get(idOf(target)) ?? new ClusterClient(access, target.namespace);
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

/** Each target's lines are printed as soon as it is done. */
export async function forEachTarget(path: string | undefined, options: LiveOptions, work: Work): Promise<Result> {
  const targets = await Targets.of(path, options, work);
  const results: TargetResult[] = [];
  for (const target of await targets.find()) {
    const result = await targets.workOn(target).finally(() => targets.close());
    if (result.error) printError(result.error);
    if (!options.json) print(result.lines);
    results.push(result);
  }
  const codes = results.map(({ code }) => code);
  const code = codes.includes(ExitCode.failed) ? ExitCode.failed : Math.max(ExitCode.ok, ...codes);
  return { code, lines: [], json: jsonOf(results) };
}

/** Only a first look that finds no target ends it. After that, an API server that is away is one more thing to show. */
export async function watchTargets(
  path: string | undefined,
  options: LiveOptions,
  work: Work,
  intervalMs: number,
): Promise<void> {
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
  await watch(look, { intervalMs, json: options.json ?? false }).finally(() => targets.close());
}

export const logAs =
  (id: string): Log =>
  (line) =>
    print(`${id}: ${line}`.split('\n'), process.stderr);

export const logFor = (target: Target): Log => logAs(idOf(target));
