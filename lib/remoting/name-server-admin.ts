import * as z from 'zod/mini';
import { RequestCode } from './codes';
import { Caller } from './connection';
import { LongText, readBody, table, tableBy } from './replies';

const ClusterInfo = z.object({
  brokerAddrTable: table(z.object({ cluster: z.string(), brokerAddrs: tableBy(LongText, z.string()) })),
});

export interface Registration {
  readonly cluster: string;
  readonly group: string;
  /** 0 is the master. */
  readonly brokerId: number;
  readonly address: string;
}

export class NameServerAdmin {
  constructor(private readonly caller: Caller) {}

  /** Drops the topic's routes to every group of the cluster. A broker that still has it brings its own back. */
  async deleteRoute(topic: string, clusterName: string): Promise<void> {
    await this.caller.call({ code: RequestCode.deleteRoute, fields: { topic, clusterName } });
  }

  async registrations(): Promise<Registration[]> {
    const reply = await this.caller.call({ code: RequestCode.clusterInfo });
    const { brokerAddrTable } = readBody(ClusterInfo, reply, 'its list of brokers');
    return [...brokerAddrTable].flatMap(([group, { cluster, brokerAddrs }]) =>
      [...brokerAddrs].map(([id, address]) => ({ cluster, group, brokerId: Number(id), address })),
    );
  }
}
