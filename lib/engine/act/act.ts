import { KubeApi } from '../../kubernetes/api';
import { hasStatus } from '../../kubernetes/http';
import { Claim, Pod } from '../../kubernetes/objects';
import { mapBounded } from '../../support/concurrency';
import { indexName } from '../../model/names';
import { EngineCommand, Notice } from '../../model/notices';
import { hashOfIndex } from '../../model/read-desired';
import { messageOf } from '../../support/text';
import { BrokerAdmin } from '../../remoting/broker-admin';
import { ClusterClient } from '../cluster-client';
import { Action, Granted } from '../plan/actions';
import { PASSES, Plan, Task } from '../plan/plan';
import { hasHook } from '../state/evicted';
import { Observed, podNamed } from '../state/observed';
import { SECOND } from '../state/time';
import { editAccounts, inTurn, register, RejectedTopicError, writeEntries } from './broker-writer';
import { issueCertificate } from './certificate-writer';
import { restoreRecord } from './controller-writer';
import { HeldLease } from './lease';
import { lookAgain } from './look-again';
import { isMemoryChange, MemoryWriter } from './memory-writer';
import { isOfMigration, writeForMigration } from './migration-writer';
import { writeRecords } from './record-writer';
import { rewindConsumers } from './rewind-consumers';
import { generatePassword, saveCredentials, saveSecret } from './secret-writer';

export interface Outcome {
  readonly task: Task;
  readonly error?: string;
  /** Whether the task has left some of its deletions to the next round. */
  readonly isUnfinished?: boolean;
  readonly rejection?: Pick<RejectedTopicError, 'topic' | 'remark'>;
}

/** An evicted broker must be held within 30 s, so a round leaves the rest of a mass deletion to the next one. */
const DELETING_MS = 10 * SECOND;

const isBatchOfDeletions = ({ type }: Action): boolean => type === 'deleteTopics' || type === 'deleteGroups';

async function createClaim(api: KubeApi, claim: Claim): Promise<void> {
  await api.save({ ...claim, kind: 'PersistentVolumeClaim' }).catch((error: unknown) => {
    // A GitOps tool may have created the claim first, which is just as good.
    if (!hasStatus(error, 409)) throw error;
  });
}

/** Carries out one round of tasks, pass by pass. A task stops at its first failure, and the next plan shows what is left. */
export class Actor {
  private readonly memory: MemoryWriter;
  private deletingSince?: number;

  constructor(
    private readonly client: ClusterClient,
    private readonly cluster: string,
    private readonly observed: Observed,
    private readonly lease: HeldLease,
  ) {
    this.memory = new MemoryWriter(client.api, observed.ownMarks, observed.memory, observed.memoryObject);
  }

  async run(tasks: Plan['tasks']): Promise<Outcome[]> {
    const outcomes: Outcome[] = [];
    for (const pass of PASSES) {
      const due = tasks.filter((task) => task.pass === pass);
      if (due.length > 0) outcomes.push(...(await mapBounded(due, (task) => this.attempt(task))));
    }
    return outcomes;
  }

  private async attempt(task: Task): Promise<Outcome> {
    try {
      for (const action of task.actions) {
        if (isBatchOfDeletions(action) && !this.hasTimeToDelete()) return { task, isUnfinished: true };
        await this.checkStillInCharge();
        await ('evidence' in action ? this.performGranted(action) : this.perform(action));
      }
      return { task };
    } catch (error) {
      return { task, error: messageOf(error), rejection: error instanceof RejectedTopicError ? error : undefined };
    }
  }

  private hasTimeToDelete(): boolean {
    const now = this.client.api.now();
    return now - (this.deletingSince ??= now) < DELETING_MS;
  }

  private async checkStillInCharge(): Promise<void> {
    const index = await this.client.api.get('ConfigMap', indexName(this.cluster));
    if (hashOfIndex(index) !== hashOfIndex(this.observed.index))
      throw new Error('another version of the cluster has been applied');
    if (!this.lease.trusted) throw new Error('the Lease could not be renewed');
  }

  private async performGranted(action: Granted): Promise<void> {
    const { client, cluster } = this;
    await lookAgain(client, this.observed, action.evidence);
    if (isOfMigration(action)) return writeForMigration(action, client, (pod) => this.broker(pod));
    switch (action.type) {
      case 'stopPod':
        await (action.evict ? this.evict(action.pod, action.uid) : client.api.delete('Pod', action.pod, action.uid));
        // If this release fails, the next round takes the terminating pod for an evicted one, and releases it then.
        if (hasHook(this.pod(action.pod))) await this.release(action.pod).catch(() => undefined);
        return;
      case 'release':
        return this.release(action.pod);
      case 'refill':
        return this.broker(action.pod).updateConfig({ [Notice.engineSays]: action.command });
      case 'restoreRecord':
        return restoreRecord(client.controller(this.pod(action.pod)), cluster, action.group, action);
      case 'elect':
        await client.controller(this.pod(action.pod)).elect(cluster, action.group, action.id);
        // A failed announcement does no harm: the election has happened, and brokers ask for its result every five
        // seconds.
        return this.announceRoles(action).catch(() => undefined);
      case 'forgetBrokers':
        return client.controller(this.pod(action.pod)).forget(cluster, action.group, action.ids);
      case 'deleteTopics':
        return inTurn(action.names, (name) => this.broker(action.pod).deleteTopic(name));
      case 'deleteGroups':
        return inTurn(action.names, (name) => this.broker(action.pod).deleteGroup(name));
      case 'delete':
        return client.api.delete(action.kind, action.name, action.uid);
    }
  }

  private perform(action: Exclude<Action, Granted>): Promise<void> {
    const { client, cluster } = this;
    const { api } = client;
    const { ownMarks } = this.observed;
    if (isMemoryChange(action)) return this.memory.write(action);
    if (isOfMigration(action)) return writeForMigration(action, client, (pod) => this.broker(pod));
    switch (action.type) {
      case 'register':
        return register(this.broker(action.pod));
      case 'configure':
        return this.broker(action.pod).updateConfig(action.settings);
      case 'putTopics':
      case 'putGroups':
      case 'addOffsets':
        return writeEntries(this.broker(action.pod), action);
      case 'setOffsets':
        return this.broker(action.pod).setOffsets(action.offsets);
      case 'rewindConsumers':
        return rewindConsumers(this.broker(action.pod), action.to, action.notBefore);
      case 'deleteRoutes':
        return inTurn(action.topics, (topic) => client.nameServer(this.pod(action.pod)).deleteRoute(topic, cluster));
      case 'editAccounts':
        return editAccounts(client.accounts(this.pod(action.pod)), action.edits);
      case 'record':
        return writeRecords(api, ownMarks, this.observed.recordPages, action.changes);
      case 'generatePassword':
        return generatePassword(api, ownMarks, action.secret, action.key, action.username);
      case 'fillSecret':
        return saveSecret(api.inNamespace(action.namespace), action.metadata, action.values);
      case 'issueCertificate':
        return issueCertificate(api, ownMarks, action);
      case 'saveCredentials':
        return saveCredentials(api, ownMarks, this.observed.credentialsMetadata, action.credentials);
      case 'addBroker':
      case 'registerBroker':
        return client.controller(this.pod(action.pod))[action.type](cluster, action.group, action.id, action.address);
      case 'createClaim':
        return createClaim(api, action.claim);
      case 'labelPod':
        return api.patch('Pod', action.pod, { metadata: { labels: action.labels } });
      case 'annotate':
        return api.patch('ConfigMap', action.name, { metadata: { annotations: action.annotations } });
      case 'relabel':
        return api.patch(action.kind, action.name, { metadata: action.metadata });
      case 'setOwners':
        return api.patch(action.kind, action.name, { metadata: { ownerReferences: action.owners } });
    }
  }

  private release(pod: string): Promise<void> {
    return this.broker(pod).updateConfig({ [Notice.engineSays]: EngineCommand.release });
  }

  /** An eviction counts against the disruption budget, so the engine and a node drain cannot each take one member. */
  private async evict(pod: string, uid: string | undefined): Promise<void> {
    const { api } = this.client;
    try {
      await api.evict(pod, uid);
    } catch (error) {
      // Kubernetes cannot evict a pod that two budgets select.
      if (!messageOf(error).includes('more than one PodDisruptionBudget')) throw error;
      await api.delete('Pod', pod, uid);
    }
  }

  /**
   * Tells the old and the new master of an election at once, since brokers with auth refuse the controllers' unsigned
   * notice. Until the old master knows, it goes on storing consumers' retries even while it refuses sends, and the new
   * master never gets those.
   */
  private async announceRoles({ pod, group, from, to }: Extract<Granted, { type: 'elect' }>): Promise<void> {
    const set = (await this.client.controller(this.pod(pod)).syncStateSets([group])).get(group);
    if (!set) return;
    // The new master comes first, so that the old one finds it ready to be followed.
    await inTurn([to, from], (member) => this.broker(member).announceRole(set));
    // A registration waits 24 s for a name server that hangs, and the broker takes no new setting meanwhile.
    const { nameServers, oldCluster } = this.observed;
    if ([...nameServers.values(), ...(oldCluster?.nameServers.values() ?? [])].some(({ value }) => !value)) return;
    // A replica learns where to copy from only as it registers, every 30 s, and only if its master has registered first.
    await inTurn([to, from], (member) => register(this.broker(member)));
  }

  private broker(name: string): BrokerAdmin {
    return this.client.broker(this.pod(name));
  }

  private pod(name: string): Pod {
    const pod = podNamed(name, this.observed);
    if (!pod) throw new Error(`there is no pod ${name}`);
    return pod;
  }
}
