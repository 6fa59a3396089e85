/** Runs MovingClients.java on the node's network, and holds its figures to what a migration promises. */
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { soft } from './checks';
import { stockJava } from './plain';
import { Site } from './site';
import { WarmJvm } from './warm-jvm';

export const APPLICATION = { accessKey: 'shop-app', secretKey: 'secret-of-shop' };
export const ORDERED_TOPIC = 'by-key';
export const UNORDERED_TOPICS = ['plain', 'delayed', 'transactional'];
export const TOPICS = [...UNORDERED_TOPICS, ORDERED_TOPIC, 'doomed'];
export const ONLINE_GROUPS = ['billing', 'sorter', 'failing'];
export const OFFLINE_GROUP = 'audit';
export const DEAD_LETTER_TOPIC = '%DLQ%failing';

/** Each is by topic. */
interface Period {
  failedSends: Record<string, number>;
  longestSendMs: Record<string, number>;
  /** The number of acknowledged sends, by broker group. */
  storedOn: Record<string, Record<string, number>>;
}

export class MovingClients {
  /** The bodies of the messages that must be dead letters. */
  doomed: string[] = [];
  private readonly jvm: WarmJvm;
  private longestPauseMs = 0;

  constructor(private readonly site: Site) {
    const program = [join(__dirname, 'MovingClients.java'), APPLICATION.accessKey, APPLICATION.secretKey];
    this.jvm = new WarmJvm([...stockJava('4.9.7', site.dir), ...program], 'node');
  }

  async start(nameServers: string) {
    await this.ask('start', nameServers);
    await this.doom();
  }

  async repoint(nameServers: string) {
    await this.ask('repoint', nameServers);
  }

  /** Sends enough dead letters for each broker group to get one. */
  async doom() {
    this.doomed = await this.ask('doom', '8');
  }

  /** Notes the sends since the last period, of which only ordered ones may have failed, and only if they may pause. */
  async endPeriod(label: string, { mayPause = false } = {}) {
    const period: Period = await this.ask('period');
    this.site.note(`sends: ${label}`, period);
    this.longestPauseMs = Math.max(this.longestPauseMs, period.longestSendMs[ORDERED_TOPIC] ?? 0);
    const failed = Object.entries(period.failedSends).filter(([topic]) => !(mayPause && topic === ORDERED_TOPIC));
    soft(this.site, { label, failed }).toEqual({ label, failed: [] });
    return period;
  }

  /** Expects the next seconds' sends to each topic to reach exactly these broker groups. */
  async expectSendsOn(label: string, groups: string[], orderedGroups = groups) {
    await sleep(6000);
    const { storedOn } = await this.endPeriod(label);
    const reached = Object.entries(storedOn).map(([topic, counts]) => [topic, Object.keys(counts)]);
    soft(this.site, { label, ...Object.fromEntries(reached) }).toEqual({
      label,
      ...Object.fromEntries(UNORDERED_TOPICS.map((topic) => [topic, groups])),
      [ORDERED_TOPIC]: orderedGroups,
    });
  }

  /** Stops sending, and expects every message to have arrived, also at the group that was offline. */
  async expectNothingLost() {
    const ledger = await this.ask('finish');
    await this.endPeriod('until the end');
    this.site.note('ledger', { ...ledger, longestPauseMs: this.longestPauseMs });
    soft(this.site, ledger).toMatchObject({ lost: 0, rolledBackButReceived: 0, neverChecked: 0, orderBreaksByKey: [] });
    const counts = [
      ...Object.values<number>(ledger.acknowledged),
      ledger.retried,
      ledger.settledByCheck,
      ledger.rolledBack,
    ];
    soft(this.site, Math.min(...counts)).toBeGreaterThan(0);

    const audit = await this.ask('audit');
    this.site.note('the offline group', audit);
    soft(this.site, audit).toMatchObject({ lost: 0 });
    soft(this.site, audit.unread).toBeGreaterThan(0);
  }

  stop() {
    this.jvm.stop();
  }

  private async ask(...words: string[]) {
    return JSON.parse((await this.jvm.ask(...words)).trim().split('\n').at(-1)!);
  }
}
