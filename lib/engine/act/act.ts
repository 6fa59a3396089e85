import { Pod } from '../../kubernetes/objects';
import { DesiredState } from '../../model/desired-state';
import { indexName } from '../../model/names';
import { hashOfIndex } from '../../model/read-desired';
import { messageOf } from '../../model/text';
import { AccountAdmin } from '../../remoting/account-admin';
import { BrokerAdmin } from '../../remoting/broker-admin';
import { ClusterClient } from '../cluster-client';
import { mapBounded } from '../../model/concurrency';
import { Observed, podNamed } from '../state/observed';
import { AccountEdit, Action, Task } from '../plan/plan';
import { HeldLease } from './lease';
import { MemoryWriter } from './memory-writer';
import { writeRecords } from './record-writer';
import { generatePassword, saveCredentials } from './secret-writer';

export interface Outcome {
  readonly task: Task;
  readonly error?: string;
}

/** Carries out one round of tasks. A task stops at its first failure, and the next plan shows what is left. */
export class Actor {
  private readonly memory: MemoryWriter;

  constructor(
    private readonly client: ClusterClient,
    private readonly desired: DesiredState,
    private readonly observed: Observed,
    private readonly lease: HeldLease,
  ) {
    this.memory = new MemoryWriter(client.api, desired.cluster, observed.memory, observed.memoryObject);
  }

  run(tasks: readonly Task[]): Promise<Outcome[]> {
    return mapBounded(tasks, async (task) => {
      try {
        for (const action of task.actions) {
          await this.checkStillInCharge();
          await this.perform(action);
        }
        return { task };
      } catch (error) {
        return { task, error: messageOf(error) };
      }
    });
  }

  private async checkStillInCharge(): Promise<void> {
    const index = await this.client.api.get('ConfigMap', indexName(this.desired.cluster));
    if (hashOfIndex(index) !== this.desired.hash) throw new Error('another version of the cluster has been applied');
    if (!this.lease.trusted) throw new Error('the Lease could not be renewed');
  }

  private perform(action: Action): Promise<void> {
    const { api } = this.client;
    const { cluster } = this.desired;
    switch (action.type) {
      case 'remember':
        return this.memory.update((memory) => ({ ...memory, ...action.facts }));
      case 'rememberGroup':
        return this.memory.update((memory) => {
          const others = memory.groups.filter(({ name }) => name !== action.name);
          return { ...memory, groups: action.group ? [...others, action.group] : others };
        });
      case 'rememberTransfer':
        return this.memory.update((memory) => {
          const others = memory.transfers.filter(({ topic }) => topic !== action.topic);
          return { ...memory, transfers: action.transfer ? [...others, action.transfer] : others };
        });
      case 'markRemoved':
        return this.memory.update((memory) => {
          const others = memory.removed.filter((name) => name !== action.name);
          return { ...memory, removed: action.removed ? [...others, action.name] : others };
        });
      case 'elect':
        return this.client.controller(this.pod(action.pod)).elect(cluster, action.group, action.id);
      case 'forgetBrokers':
        return this.client.controller(this.pod(action.pod)).forget(cluster, action.group, action.ids);
      case 'register':
        return register(this.broker(action.pod));
      case 'configure':
        return this.broker(action.pod).updateConfig(action.settings);
      case 'putTopics':
        return this.broker(action.pod).putTopics(action.topics);
      case 'putGroups':
        return this.broker(action.pod).putGroups(action.groups);
      case 'setOffsets':
        return this.broker(action.pod).setOffsets(action.offsets);
      case 'deleteTopics':
        return inTurn(action.names, (name) => this.broker(action.pod).deleteTopic(name));
      case 'deleteGroups':
        return inTurn(action.names, (name) => this.broker(action.pod).deleteGroup(name));
      case 'deleteRoutes':
        return inTurn(action.topics, (topic) =>
          this.client.nameServer(this.pod(action.pod)).deleteRoute(topic, cluster),
        );
      case 'editAccounts':
        return editAccounts(this.client.accounts(this.pod(action.pod)), action.edits);
      case 'record':
        return writeRecords(api, cluster, this.observed.recordPages, action.changes);
      case 'generatePassword':
        return generatePassword(api, cluster, action.secret, action.key, action.username);
      case 'saveCredentials':
        return saveCredentials(api, cluster, this.observed.credentialsMetadata, action.credentials);
      case 'annotate':
        return api.patch('ConfigMap', action.name, { metadata: { annotations: action.annotations } });
      case 'delete':
        return api.delete(action.kind, action.name, action.uid);
      case 'setOwners':
        return api.patch(action.kind, action.name, { metadata: { ownerReferences: action.owners } });
    }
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

async function inTurn<T>(items: readonly T[], work: (item: T) => Promise<void>): Promise<void> {
  for (const item of items) await work(item);
}

/** Setting its permission, even to what it is, makes a broker register with every name server at once. */
async function register(admin: BrokerAdmin): Promise<void> {
  const brokerPermission = (await admin.config()).get('brokerPermission');
  if (brokerPermission) await admin.updateConfig({ brokerPermission });
}

async function editAccounts(admin: AccountAdmin, edits: readonly AccountEdit[]): Promise<void> {
  await admin.reloadCached(edits.map(({ username }) => username));
  await inTurn(edits, (edit) => editAccount(admin, edit));
}

async function editAccount(admin: AccountAdmin, edit: AccountEdit): Promise<void> {
  const { username } = edit;
  if (edit.type === 'deleteUser') return admin.deleteUser(username);
  if (edit.user) await admin.putUser(edit.user, edit.exists);
  // New entries come first, so that moving from one grant to another never denies anything.
  if (edit.put.length > 0) await admin.putAclEntries(username, edit.put);
  await inTurn(edit.drop, (entry) => admin.deleteAclEntry(username, entry));
}
