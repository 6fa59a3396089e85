import { isReady } from '../../kubernetes/objects';
import { PROXY_TOPIC } from '../../model/system-entries';
import { TopicConfig } from '../../remoting/broker-admin';
import { WRITE } from './closed-topics';
import { EntryContext } from '../metadata/context';
import { isWritable, nameServersLacking } from './group-view';
import { userTopics } from '../changes/initial-metadata';
import { COPY_COUNTS, Site } from './broker-groups';
import { isOrdered } from '../metadata/topic-safety';

export const takesWrites = (topic: TopicConfig | undefined): boolean =>
  topic !== undefined && (topic.perm & WRITE) !== 0 && topic.writeQueueNums > 0;

export interface Split {
  /** Topics that producers can send to on another group that is staying. */
  readonly shared: readonly string[];
  /** Topics that live only here, or whose order depends on this group's queues. */
  readonly pinned: readonly TopicConfig[];
}

/** Where producers can send, given the groups that this plan is about to close. */
export class WriteRoutes {
  private readonly closing = new Set<Site>();
  private readonly serving = new Map<Site, boolean>();

  constructor(private readonly context: EntryContext) {}

  /** Undefined while the master of some open group cannot be read. */
  split(site: Site): Split | undefined {
    const open = this.context.sites.filter((other) => other.open && (other === site || !other.leaving));
    if (!site.master || open.some(({ master }) => !master)) return undefined;
    const topics = userTopics(site.master.metadata, this.context).filter(
      (topic) => takesWrites(topic) && topic.topicName !== PROXY_TOPIC,
    );
    const isShared = (topic: TopicConfig): boolean =>
      !isOrdered(topic) &&
      open.some((other) => other !== site && takesWrites(other.master?.metadata.topics.get(topic.topicName)));
    const shared = new Set(topics.filter(isShared));
    return {
      shared: [...shared].map(({ topicName }) => topicName),
      pinned: topics.filter((topic) => !shared.has(topic)),
    };
  }

  isWritableBeside(site: Site, topic: string): boolean {
    return this.context.sites.some((other) => {
      const metadata = other.master?.metadata;
      return (
        other !== site && takesWrites(metadata?.topics.get(topic)) && !metadata?.fenced.has(topic) && this.serves(other)
      );
    });
  }

  close(site: Site): void {
    this.closing.add(site);
  }

  private serves(site: Site): boolean {
    if (this.closing.has(site)) return false;
    const { observed } = this.context;
    const { open, fence, leaving, master, inSync } = site;
    const needed = Math.max(...COPY_COUNTS.map((key) => Number(master?.config.get(key) ?? 1)));
    const serves =
      this.serving.get(site) ??
      (open &&
        !fence &&
        !leaving &&
        master !== undefined &&
        isWritable(master) &&
        isReady(observed.pods.get(master.pod)) &&
        inSync >= needed &&
        nameServersLacking([master], observed).length === 0);
    this.serving.set(site, serves);
    return serves;
  }
}
