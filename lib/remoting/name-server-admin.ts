import * as z from 'zod/mini';
import { RequestCode, ResultCode } from './codes';
import { Caller } from './connection';
import { ReplyError } from './errors';
import { KeyValueAdmin } from './key-value-admin';
import { USUAL_PORTS } from './other-protocols';
import { LongText, readBody, table, tableBy } from './replies';

const TOPICS_OF_CLUSTER = 224;
const NAME_SERVER_CONFIG = 319;

const Topics = z.object({ topicList: z.array(z.string()) });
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

  /** The topics whose producers get a list of brokers that was written by hand, and that ignores permissions. */
  async topicsWithFixedRoutes(): Promise<string[]> {
    const topics = [...(await new KeyValueAdmin(this.caller).list('ORDER_TOPIC_CONFIG')).keys()];
    if (topics.length === 0) return [];
    const { body } = await this.caller.call({ code: NAME_SERVER_CONFIG });
    return /^orderMessageEnable=false\r?$/m.test(body.toString()) ? [] : topics;
  }

  /** The topics that have a route to some broker of a cluster. */
  async topicsOf(cluster: string): Promise<Set<string>> {
    const reply = await this.caller.call({ code: TOPICS_OF_CLUSTER, fields: { cluster } });
    return new Set(readBody(Topics, reply, `the topics of ${cluster}`).topicList);
  }

  async registrations(): Promise<Registration[]> {
    const reply = await this.caller.call({ code: RequestCode.clusterInfo }).catch((error: unknown) => {
      // A name server asks for no login, and refuses this to nobody.
      if (!(error instanceof ReplyError) || error.code === ResultCode.busy) throw error;
      const remark = `it may be a broker or a proxy, and no name server; ${USUAL_PORTS}`;
      throw new ReplyError(error.server, error.requestCode, error.code, `${error.remark.split(',')[0]}; ${remark}`);
    });
    const { brokerAddrTable } = readBody(ClusterInfo, reply, 'its list of brokers');
    return [...brokerAddrTable].flatMap(([group, { cluster, brokerAddrs }]) =>
      [...brokerAddrs].map(([id, address]) => ({ cluster, group, brokerId: Number(id), address })),
    );
  }
}
