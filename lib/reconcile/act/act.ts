import { DesiredState } from '../../model/desired-state';
import { indexName } from '../../model/names';
import { messageOf } from '../../model/text';
import { BrokerAdmin } from '../../remoting/broker-admin';
import { ClusterClient } from '../cluster-client';
import { mapBounded } from '../concurrency';
import { hashOfIndex } from '../observe/live-desired';
import { Observed } from '../observed';
import { Action, Task } from '../plan/plan';
import { HeldLease } from './lease';
import { MemoryWriter } from './memory-writer';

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
    switch (action.type) {
      case 'remember':
        return this.memory.update((memory) => ({ ...memory, ...action.facts }));
      case 'rememberGroup':
        return this.memory.update((memory) => {
          const others = memory.groups.filter(({ name }) => name !== action.name);
          return { ...memory, groups: action.group ? [...others, action.group] : others };
        });
      case 'configure':
        return this.broker(action.pod).updateConfig(action.settings);
      case 'createTopics':
        return this.broker(action.pod).createTopics(action.topics);
      case 'createGroups':
        return this.broker(action.pod).createGroups(action.groups);
      case 'setOffsets':
        return this.broker(action.pod).setOffsets(action.offsets);
      case 'delete':
        return api.delete(action.kind, action.name, action.uid);
      case 'setOwners':
        return api.patch(action.kind, action.name, { metadata: { ownerReferences: action.owners } });
    }
  }

  private broker(name: string): BrokerAdmin {
    const pod = this.observed.pods.get(name);
    if (!pod) throw new Error(`there is no pod ${name}`);
    return this.client.broker(pod);
  }
}
