import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stockJava, writeLogSettings } from './plain';
import { WARM_TOOLS, WarmJvm } from './warm-jvm';

export interface Login {
  accessKey: string;
  secretKey: string;
}

/** The mqadmin of RocketMQ 4.9.7 on the node's network, where it reaches plain processes and pods alike. */
export class StockAdmin {
  private readonly jvm: WarmJvm;

  constructor(
    private readonly home: string,
    private readonly login: Login,
  ) {
    writeLogSettings(home);
    this.jvm = new WarmJvm([...stockJava('4.9.7', home), WARM_TOOLS], 'node');
  }

  run(nameServer: string, command: string, ...args: string[]) {
    writeFileSync(join(this.home, 'conf/tools.yml'), JSON.stringify(this.login));
    return this.jvm.mqadmin(command, '-n', nameServer, ...args);
  }

  /** The address of each broker group's master, by the group's name, as a topic's route has them. */
  async mastersOf(nameServer: string, topic: string): Promise<Record<string, string>> {
    const route = await this.run(nameServer, 'topicRoute', '-t', topic);
    const rows = route.matchAll(/"brokerAddrs":\s*\{[^}]*?\b0"?:\s*"([^"]+)"[^}]*\},\s*"brokerName":\s*"([^"]+)"/g);
    return Object.fromEntries([...rows].map(([, address, group]) => [group, address]));
  }

  async settingsOf(address: string): Promise<Record<string, string>> {
    const output = await this.run('unused:9876', 'getBrokerConfig', '-b', address);
    const settings = Object.fromEntries(
      [...output.matchAll(/^(\w+) *= {2}(.*)$/gm)].map(([, key, value]) => [key, value]),
    );
    if (!settings.brokerName) throw new Error(`getBrokerConfig gave no settings:\n${output}`);
    return settings;
  }

  async topicsOf(address: string) {
    return (await this.exported(address, '-t', 'topic.json')).topicConfigTable;
  }

  async groupsOf(address: string) {
    return (await this.exported(address, '-g', 'subscriptionGroup.json')).subscriptionGroupTable;
  }

  /** The bodies of a topic's messages on some broker groups, once for each copy. */
  async bodiesOn(nameServer: string, topic: string, groups: string[]) {
    const output = await this.run(nameServer, 'printMsg', '-t', topic);
    const rows = [...output.matchAll(/^MSGID: .*?brokerName=([^,]+),.* BODY: (.*)$/gm)];
    return rows.filter(([, group]) => groups.includes(group)).map(([, , body]) => body);
  }

  stop() {
    this.jvm.stop();
  }

  private async exported(address: string, flag: string, file: string) {
    const output = await this.run('unused:9876', 'exportMetadata', '-b', address, flag, '-f', this.home);
    if (!output.includes('success')) throw new Error(`exportMetadata wrote nothing:\n${output}`);
    return JSON.parse(readFileSync(join(this.home, file), 'utf8'));
  }
}
