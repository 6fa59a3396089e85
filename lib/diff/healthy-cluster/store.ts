import { AccountEdit, BrokerWrite } from '../../engine/plan/actions';
import { separateClosed } from '../../engine/state/closed-topics';
import { BrokerMetadata } from '../../engine/state/observed';
import { Account } from '../../remoting/account-admin';
import { QueueOffset } from '../../remoting/broker-admin';
import { GroupChange, GroupConfig, TopicChange, TopicConfig } from '../../remoting/broker-metadata';

type Attributes = Readonly<Record<string, string>>;

function patched<T extends TopicChange | GroupChange>(
  old: { readonly attributes?: Attributes } | undefined,
  change: T,
): Omit<T, 'attributes'> & { attributes: Attributes } {
  const all = Object.entries({ ...old?.attributes, ...change.attributes });
  return { ...change, attributes: Object.fromEntries(all.filter((one): one is [string, string] => one[1] !== null)) };
}

/** What one broker group keeps. Its members are in sync, so they share it. */
export class Store {
  readonly accounts = new Map<string, Account>();
  /** The topics that have had messages. */
  used: ReadonlyMap<string, unknown> = new Map();
  /** Those that the engine has given, by `topic@group@queue`. No consumer runs here. */
  readonly offsets = new Map<string, QueueOffset>();
  private topics = new Map<string, TopicConfig>();
  private readonly groups = new Map<string, GroupConfig>();
  private copy?: BrokerMetadata;

  /** The same object until something changes, since the planner remembers what it has worked out from one. */
  get metadata(): BrokerMetadata {
    return (this.copy ??= {
      ...separateClosed({ topics: new Map(this.topics), mapped: new Set() }),
      groups: new Map(this.groups),
    });
  }

  /** Makes the planner look again, which it must when it is given more topics under the same version. */
  renew(): void {
    this.copy = undefined;
  }

  /** Drops the others. A new table of a few topics is made far sooner than thousands are deleted from the old one. */
  keepTopics(isKept: (name: string) => boolean): void {
    const kept = new Map<string, TopicConfig>();
    for (const [name, config] of this.topics) if (isKept(name)) kept.set(name, config);
    this.topics = kept;
    this.copy = undefined;
  }

  /** Makes each topic like the one that is given for it, if this group has that one. */
  copyTopics(originals: ReadonlyMap<string, string>): void {
    for (const [topicName, original] of originals) {
      const config = this.topics.get(original);
      if (config) this.topics.set(topicName, { ...config, topicName });
    }
    this.copy = undefined;
  }

  putTopics(changes: readonly TopicChange[]): void {
    for (const change of changes) this.topics.set(change.topicName, patched(this.topics.get(change.topicName), change));
    this.copy = undefined;
  }

  putGroups(groups: readonly GroupChange[]): void {
    for (const group of groups) this.groups.set(group.groupName, patched(this.groups.get(group.groupName), group));
    this.copy = undefined;
  }

  addOffsets(offsets: readonly QueueOffset[]): void {
    for (const one of offsets) this.offsets.set(`${one.topic}@${one.group}@${one.queue}`, one);
  }

  delete(table: 'topics' | 'groups', names: readonly string[]): void {
    const gone = new Set(names);
    for (const [key, { topic, group }] of this.offsets)
      if (gone.has(table === 'topics' ? topic : group)) this.offsets.delete(key);
    for (const name of names) this[table].delete(name);
    this.copy = undefined;
  }

  write(write: BrokerWrite): void {
    switch (write.type) {
      case 'putTopics':
        return this.putTopics(write.topics);
      case 'putGroups':
        return this.putGroups(write.groups);
      case 'addOffsets':
        return this.addOffsets(write.offsets);
      case 'deleteTopics':
        return this.delete('topics', write.names);
      case 'deleteGroups':
        return this.delete('groups', write.names);
      case 'editAccounts':
        return write.edits.forEach((edit) => this.editAccount(edit));
    }
  }

  editAccount(edit: AccountEdit): void {
    if (edit.type === 'deleteUser') return void this.accounts.delete(edit.username);
    const { user, acl = [] } = this.accounts.get(edit.username) ?? {};
    const replaced = new Set([...edit.put, ...edit.drop].map(({ resource }) => resource));
    const kept = acl.filter(({ resource }) => !replaced.has(resource));
    const current = edit.user ?? user;
    if (current) this.accounts.set(edit.username, { user: current, acl: [...kept, ...edit.put] });
  }
}
