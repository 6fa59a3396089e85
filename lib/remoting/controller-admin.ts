import * as z from 'zod/mini';
import { RequestCode, ResultCode } from './codes';
import { Caller } from './connection';
import { ReplyError } from './errors';
import { BooleanText, readBody, readFields, table } from './replies';

const Replicas = z.array(z.object({ brokerId: z.number(), brokerAddress: z.string(), alive: z.optional(z.boolean()) }));

const SyncStateSet = z.object({
  masterAddress: z.optional(z.string()),
  masterBrokerId: z.optional(z.number()),
  masterEpoch: z.optional(z.number()),
  syncStateSetEpoch: z.optional(z.number()),
  inSyncReplicas: Replicas,
  notInSyncReplicas: Replicas,
});
export type SyncStateSet = z.infer<typeof SyncStateSet>;

const SyncStateSets = z.object({ replicasInfoTable: table(SyncStateSet) });

const Metadata = z.object({ isLeader: BooleanText });

export class ControllerAdmin {
  constructor(private readonly caller: Caller) {}

  async isLeader(): Promise<boolean> {
    const reply = await this.caller.call({ code: RequestCode.controllerMetadata });
    return readFields(Metadata, reply, 'whether it is the leader').isLeader;
  }

  /** The leader refuses a broker that is dead or out of sync. */
  async elect(clusterName: string, brokerName: string, brokerId: number): Promise<void> {
    const fields = {
      clusterName,
      brokerName,
      brokerId: String(brokerId),
      designateElect: 'true',
      invokeTime: String(Date.now()),
    };
    await this.caller.call({ code: RequestCode.electMaster, fields });
  }

  /** Leaves a group with no master and the same sync state set, by an election for an id that no broker has. */
  async depose(clusterName: string, brokerName: string): Promise<void> {
    await this.elect(clusterName, brokerName, -1).catch((error: unknown) => {
      if (!(error instanceof ReplyError && error.code === ResultCode.noMaster)) throw error;
    });
  }

  /** Adds an id to a group's record, as a new broker does. A group with no record must begin with id 1. */
  async addBroker(clusterName: string, brokerName: string, brokerId: number, address: string): Promise<void> {
    const fields = { clusterName, brokerName, appliedBrokerId: String(brokerId), registerCheckCode: `${address};0` };
    await this.caller.call({ code: RequestCode.applyBrokerId, fields });
  }

  /** Gives an id that is in the record its address, as a broker does only when it starts. */
  async registerBroker(
    clusterName: string,
    brokerName: string,
    brokerId: number,
    brokerAddress: string,
  ): Promise<void> {
    const fields = {
      clusterName,
      brokerName,
      brokerId: String(brokerId),
      brokerAddress,
      invokeTime: String(Date.now()),
    };
    await this.caller.call({ code: RequestCode.registerBroker, fields });
  }

  /** Drops the records of dead brokers, or with no ids of a whole group. */
  async forget(clusterName: string, brokerName: string, ids: readonly number[]): Promise<void> {
    const fields = {
      clusterName,
      brokerName,
      brokerControllerIdsToClean: ids.join(';'),
      // With this set, the ids are ignored and the whole group goes.
      isCleanLivingBroker: String(ids.length === 0),
      invokeTime: String(Date.now()),
    };
    await this.caller.call({ code: RequestCode.forgetBrokers, fields });
  }

  /** Only the leader answers. Groups that it has never heard of are left out. */
  async syncStateSets(groups: readonly string[]): Promise<Map<string, SyncStateSet>> {
    // A controller that is asked about no group sends no body.
    if (groups.length === 0) return new Map();
    const reply = await this.caller.call({ code: RequestCode.syncStateSets, body: JSON.stringify(groups) });
    return readBody(SyncStateSets, reply, 'its sync state sets').replicasInfoTable;
  }
}
