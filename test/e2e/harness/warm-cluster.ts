import { PlainCluster } from './plain';
import { WARM_TOOLS, WarmJvm } from './warm-jvm';

/** Runs every `mqadmin` and stock client in one JVM. A new JVM for each misses RocketMQ's timeouts on a busy machine. */
export class WarmCluster extends PlainCluster {
  private jvm?: WarmJvm;

  override mqadmin(command: string, ...args: string[]) {
    return this.tools.mqadmin(command, '-n', this.nameServer, ...args);
  }

  /** WarmTools.java lists the steps. */
  client(user: string, password: string, ...steps: string[]) {
    return this.tools.ask('client', this.nameServer, user, password, ...steps);
  }

  override async stop() {
    this.jvm?.stop();
    await super.stop();
  }

  private get tools() {
    return (this.jvm ??= new WarmJvm(this.javaCommand(WARM_TOOLS), this.from));
  }
}
