/**
 * A cluster in memory in which nothing goes wrong, for the engine's planner to look at. It decides nothing: it holds the
 * manifests that are applied to it, and takes the writes that the planner asks for.
 */
import { issueCertificate } from '../../engine/act/certificate-writer';
import { isMemoryChange, MemoryWriter } from '../../engine/act/memory-writer';
import { writeRecords } from '../../engine/act/record-writer';
import { generatePassword, saveCredentials } from '../../engine/act/secret-writer';
import { observeCertificates } from '../../engine/observe/certificate';
import { declaredClientSecrets } from '../../engine/observe/client-secrets';
import { observeObjects } from '../../engine/observe/objects';
import { observePublications, observeRecords } from '../../engine/observe/published';
import { decode, observeSecrets } from '../../engine/observe/secrets';
import { Action } from '../../engine/plan/actions';
import { Planned, planFor } from '../../engine/planner';
import { RunHistory } from '../../engine/run-history';
import { LivePublication, Observed } from '../../engine/state/observed';
import { Pod, serverContainer, tlsSecretOf } from '../../kubernetes/objects';
import { clientSecretId } from '../../model/entries/client-secrets';
import { readCredentials } from '../../model/entries/credentials';
import { ClusterRef, DesiredState } from '../../model/desired-state';
import { PasswordSource } from '../../model/entries/entries';
import { groupOf, Manifest, roleOf } from '../../model/manifest';
import { engineName, Label } from '../../model/names';
import { parseProperties } from '../../support/properties';
import { DEFAULT_VERSION, releaseOfImage } from '../../model/servers/versions';
import { WorkloadObject } from '../reading/synthesis';
import { ModelApi } from './api';
import { podNamesOf, runningPod, withStatus } from './pods';
import { Messages, READINGS } from './readings';
import { Broker, Servers } from './servers';

/** In the order in which a broker reads them. */
const CONFIG_FILES = ['server.conf', 'live.conf'];

export class HealthyCluster {
  readonly api: ModelApi;
  readonly servers = new Servers();
  private readonly cluster: string;
  private readonly history = new RunHistory();
  /** The values of the Secrets in applications' namespaces. */
  private readonly copies = new Map<string, ReadonlyMap<string, string>>();
  private publications: readonly LivePublication[] = [];

  /** `generated` names the TLS Secrets that the engine makes. A pod that mounts one cannot start before it exists. */
  constructor(
    { namespace, cluster }: ClusterRef,
    private readonly generated: readonly string[] = [],
  ) {
    this.api = new ModelApi(namespace);
    this.cluster = cluster;
  }

  /** No tool prunes a broker's objects. */
  apply(objects: readonly Manifest[], pruned: readonly Manifest[] = []): void {
    for (const object of pruned) if (roleOf(object) !== 'broker') this.api.drop(object.kind, object.metadata.name);
    for (const object of objects) this.api.put(withStatus(object));
    this.runPods();
  }

  /** Makes the Secrets that the user provides. Each key has a password of its own. */
  provide(sources: readonly PasswordSource[], owners: ReadonlyMap<string, string>): void {
    for (const { name, key } of sources) {
      const data = { ...this.api.peek('Secret', name)?.data, [key]: Buffer.from(`${name}/${key}`).toString('base64') };
      const owner = owners.get(name);
      this.api.put({ kind: 'Secret', metadata: { name, labels: owner ? { [Label.owner]: owner } : {} }, data });
    }
  }

  /** Gives a provided Secret another password. */
  rotate({ name, key }: PasswordSource): void {
    const secret = this.api.peek('Secret', name);
    if (secret) this.api.put({ ...secret, data: { ...secret.data, [key]: Buffer.from('rotated').toString('base64') } });
  }

  /** Does a whole roll in no time. */
  replace(pods: readonly string[], removedSets: readonly string[]): void {
    for (const name of removedSets) this.api.drop('StatefulSet', name);
    for (const name of pods) this.api.drop('Pod', name);
    this.runPods();
  }

  async plan(
    desired: DesiredState,
    messages: Messages = 'none',
    alikeTopics?: Observed['alikeTopics'],
  ): Promise<Planned> {
    const answerTo: Observed['answerTo'] = ({ kind, server, name = '' }) => ({
      value: READINGS[kind](this.servers.storeAt(server), name, messages),
    });
    // No old cluster is here to look at, so a migration is left to `findings/migration.ts`.
    const own = desired.migration ? { ...desired, migration: undefined } : desired;
    return planFor(own, { ...(await this.observe(own)), answerTo, alikeTopics });
  }

  async act({ plan, observed }: Planned): Promise<void> {
    const memory = new MemoryWriter(this.api, observed.ownMarks, observed.memory, observed.memoryObject);
    for (const action of plan.tasks.flatMap(({ actions }) => actions))
      await (isMemoryChange(action) ? memory.write(action) : this.write(action, observed));
    this.history.notePlan(plan, this.api.time);
    this.runPods();
  }

  private async write(action: Action, { recordPages, credentialsMetadata, ownMarks }: Observed): Promise<void> {
    const { api } = this;
    if (action.type === 'record') await writeRecords(api, ownMarks, recordPages, action.changes);
    else if (action.type === 'generatePassword')
      await generatePassword(api, ownMarks, action.secret, action.key, action.username);
    else if (action.type === 'issueCertificate') await issueCertificate(api, ownMarks, action);
    else if (action.type === 'saveCredentials')
      await saveCredentials(api, ownMarks, credentialsMetadata, action.credentials);
    else if (action.type === 'fillSecret')
      this.copies.set(clientSecretId({ ...action.metadata, ...action }), new Map(Object.entries(action.values)));
    else if (action.type === 'annotate')
      api.amend('ConfigMap', action.name, (old) => ({ annotations: { ...old.annotations, ...action.annotations } }));
    else if (action.type === 'setOwners')
      api.amend(action.kind, action.name, () => ({ ownerReferences: action.owners }));
    else if (action.type === 'createClaim') api.put({ ...action.claim, kind: 'PersistentVolumeClaim' });
    else if (action.type === 'delete') api.drop(action.kind, action.name);
    else this.servers.write(action);
  }

  private async observe(desired: DesiredState): Promise<Observed> {
    const api = this.api;
    this.publications = await observePublications(api, this.cluster, this.publications);
    return {
      ...(await observeObjects(api, desired)),
      // Labels change nothing that `diff` tells, so the model's objects go without.
      ownMarks: { cluster: this.cluster },
      ...(await observeSecrets(api, desired, this.publications)),
      ...this.servers.observe(desired),
      publications: this.publications,
      clientSecrets: declaredClientSecrets(desired, this.publications).map((secret) => ({
        ...secret,
        live: { value: { metadata: secret, values: this.copies.get(clientSecretId(secret)) ?? new Map() } },
      })),
      recordPages: await observeRecords(api, this.cluster),
      // The model prunes them as it applies, and `diff` lists them among Kubernetes' own changes.
      unlisted: [],
      ...(await observeCertificates(api, desired, [])),
      // A Secret that the user provides is taken to be sound.
      ...(desired.tls && !desired.tls.generated && { certificate: { value: { fingerprint: '' } } }),
      history: this.history.at(this.api.time),
      answers: new Map(),
    };
  }

  private runPods(): void {
    const { api, servers } = this;
    const sets = api.all('StatefulSet') as Manifest[] as WorkloadObject[];
    const wanted = new Map(sets.flatMap((set) => podNamesOf(set).map((name) => [name, set])));
    for (const { metadata } of api.all('Pod')) if (!wanted.has(metadata.name)) api.drop('Pod', metadata.name);
    for (const pod of servers.brokers.keys()) if (!wanted.has(pod)) servers.brokers.delete(pod);
    for (const [name, set] of wanted) {
      if (api.peek('Pod', name)) continue;
      const pod = runningPod(name, set);
      if (this.lacksCertificate(pod)) continue;
      const broker = roleOf(pod) === 'broker' ? this.brokerIn(pod, set) : undefined;
      if (broker) servers.brokers.set(name, broker);
      if (broker || roleOf(pod) !== 'broker') api.put(pod);
    }
  }

  /** As its start script would set it up. Undefined while it lacks the engine's files, as another cluster's always does. */
  private brokerIn(pod: Pod, { spec }: WorkloadObject): Broker | undefined {
    const { api, cluster } = this;
    const group = groupOf(pod);
    const engine = api.peek('ConfigMap', engineName(cluster))?.data;
    const hasAuth = spec.template.spec.volumes?.some(({ name }) => name === 'auth') ?? false;
    const secret = hasAuth ? api.peek('Secret', engineName(cluster)) : undefined;
    if (pod.metadata.labels?.[Label.cluster] !== cluster || !engine || (hasAuth && !secret)) return undefined;

    if (this.lacksClaim(spec)) return undefined;

    return {
      pod: pod.metadata.name,
      group,
      version: versionOf(pod),
      config: this.configOf(group, engine),
      innerUser: secret && readCredentials(decode(secret).values, engineName(cluster)).active,
    };
  }

  private lacksCertificate(pod: Pod): boolean {
    const secret = tlsSecretOf(pod);
    return secret !== undefined && this.generated.includes(secret) && !this.api.peek('Secret', secret);
  }

  private lacksClaim({ template }: WorkloadObject['spec']): boolean {
    const claim = template.spec.volumes?.find(({ name }) => name === 'data')?.persistentVolumeClaim;
    return claim !== undefined && !this.api.peek('PersistentVolumeClaim', claim.claimName);
  }

  /** The settings of a group's brokers. `engine` is the data of the engine's ConfigMap. */
  private configOf(group: string, engine: Readonly<Record<string, string>>): Broker['config'] {
    const files = this.api.peek('ConfigMap', group)?.data ?? {};
    return parseProperties(CONFIG_FILES.map((file) => files[file] ?? '').join('\n'))
      .set('namesrvAddr', engine.namesrvAddr ?? '')
      .set('brokerPermission', engine[`${group}.permission`] ?? '4');
  }
}

const versionOf = (pod: Pod): string =>
  releaseOfImage(serverContainer(pod)?.image ?? '') ??
  serverContainer(pod)?.env?.find(({ name }) => name === 'BROKER_VERSION')?.value ??
  DEFAULT_VERSION;
