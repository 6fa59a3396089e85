import * as z from 'zod/mini';
import { RequestCode } from './codes';
import { Caller } from './connection';
import { readBody, table } from './replies';

const Replicas = z.array(z.object({ brokerId: z.number(), brokerAddress: z.string() }));

const SyncStateSet = z.object({
  masterAddress: z.optional(z.string()),
  inSyncReplicas: Replicas,
  notInSyncReplicas: Replicas,
});
export type SyncStateSet = z.infer<typeof SyncStateSet>;

const SyncStateSets = z.object({ replicasInfoTable: table(SyncStateSet) });

export class ControllerAdmin {
  constructor(private readonly caller: Caller) {}

  async isLeader(): Promise<boolean> {
    const { fields } = await this.caller.call({ code: RequestCode.controllerMetadata });
    return fields.isLeader === 'true';
  }

  /** Only the leader answers. Groups that it has never heard of are left out. */
  async syncStateSets(groups: readonly string[]): Promise<Map<string, SyncStateSet>> {
    const reply = await this.caller.call({ code: RequestCode.syncStateSets, body: JSON.stringify(groups) });
    return readBody(SyncStateSets, reply, 'sync state sets').replicasInfoTable;
  }
}
