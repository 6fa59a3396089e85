import { App, Chart } from 'cdk8s';
import { ExternalCluster, ExternalClusterProps } from '../../../../lib';
import { Delivery } from '../../../../lib/engine/external/environment';
import { convergeExternal, inspectExternal } from '../../../../lib/engine/external/run';
import { signerFor } from '../../../../lib/engine/external/signature';
import { renderPlan } from '../../../../lib/engine/render';
import { Declaration } from '../../../../lib/model/external';
import { externalsIn } from '../../../../lib/model/read-desired';
import { NameServerPort, takeEntries } from '../../../simulation/world/entry-requests';
import { Master, T0 } from '../../admin/support';

export type Fill = (mq: ExternalCluster) => unknown;

export function chartOf(fill: Fill, props: Partial<ExternalClusterProps> = {}) {
  const chart = new Chart(new App(), 'shop');
  fill(new ExternalCluster(chart, 'mq', { nameServers: 'ns:9876', auth: true, ...props }));
  return chart;
}

export const declared = (fill: Fill, props: Partial<ExternalClusterProps> = {}) =>
  externalsIn(chartOf(fill, props).toJson())[0];

const SIGN = signerFor({ username: 'inner', password: 'secret' }, 'shop/mq');

/** Two broker groups and two name servers of the simulation's world, which someone else runs. */
export class Foreign {
  readonly masters: Master[];
  readonly nameServers = [new NameServerPort(), new NameServerPort()];
  /** The brokers that the name servers list. */
  listed: Master[];
  readonly passwords = new Map([['shop-app', 'first-secret']]);
  sign = SIGN;
  readonly log: string[] = [];
  time = T0 + 3_600_000;
  /** Runs whenever the engine waits. */
  meanwhile: () => void = () => undefined;
  private readonly clock = {
    now: () => this.time,
    sleep: (ms: number) => Promise.resolve(((this.time += 10 * ms), this.meanwhile())),
  };

  constructor(readonly version: string) {
    this.listed = this.masters = ['a', 'b'].map((group) => takeEntries(new Master(group, version)));
  }

  /** A replica of the first group. */
  addReplica() {
    const replica = takeEntries(new Master('a', this.version));
    replica.settings.set('brokerId', '1');
    this.listed = [...this.listed, replica];
    return replica;
  }

  delivery(declaration: Declaration): Delivery {
    const brokers = this.listed.map((port) => ({
      name: `${port.broker.group.name}-${port.settings.get('brokerId')}`,
      group: port.broker.group.name,
      dial: () => port.dial(),
    }));
    const nameServers = this.nameServers.map((port, i) => ({ name: `ns-${i}`, dial: () => port.dial() }));
    return {
      declaration,
      identity: { username: 'inner', sign: this.sign, passwords: this.passwords, passwordCure: () => 'give it' },
      source: {
        logins: { list: () => [{ username: 'inner', password: 'secret' }], cure: 'mend the login' },
        explainSilence: (problems) => problems.join(', '),
        nameServers: () => Promise.resolve(nameServers),
        brokers: () => Promise.resolve({ cluster: 'old', groups: brokers.map(({ group }) => group), brokers }),
      },
    };
  }

  apply(declaration: Declaration) {
    return convergeExternal(this.delivery(declaration), {
      timeoutMs: 3_600_000,
      log: (line) => this.log.push(line),
      clock: this.clock,
    });
  }

  async plan(declaration: Declaration) {
    return (await inspectExternal(this.delivery(declaration), this.clock)).plan;
  }

  /** The plan's lines, without its notes. */
  async drift(declaration: Declaration) {
    return renderPlan({ ...(await this.plan(declaration)), notes: [] });
  }

  queues(topic: string) {
    return this.masters.map(({ store }) => store.topics.get(topic)?.readQueueNums);
  }

  /** All that the servers hold, to show that nothing has changed. */
  everything() {
    const stores = this.masters.map(({ store: { topics, groups, accounts, offsets } }) => ({
      topics,
      groups,
      accounts,
      offsets,
    }));
    return structuredClone([stores, this.nameServers.map(({ values }) => values)]);
  }
}
