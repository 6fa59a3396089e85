/** Decides whether a change to an existing topic could strand or reorder its messages. */
import { TopicEntry } from '../../model/entries/entries';
import { TopicConfig } from '../../remoting/broker-metadata';
import { EntryGroup } from '../state/entry-view';
import { Broker } from '../state/observed';
import { isOrdered, typeOf } from '../state/topics';
import { Declared } from './declared';
import { EntryContext } from './context';

export type Shape = Pick<TopicEntry, 'read' | 'write' | 'perm'>;

export const OPT_IN = 'or set allowUnsafeChanges on the topic';
/** Attributes that a broker never changes, with the value that their absence means. */
export const FIXED_ATTRIBUTES: ReadonlyMap<string, string> = new Map([
  ['queue.type', 'SimpleCQ'],
  ['cleanup.policy', 'DELETE'],
]);

/** A topic on the master of an open group. */
export interface TopicCopy {
  readonly group: EntryGroup;
  readonly master: Broker;
  readonly live: TopicConfig;
}

/** Whether the change may go on. If it may not, the reason has been noted, or a reading has been asked for. */
export function mayChange(
  topic: Declared<'topics'>,
  copies: readonly TopicCopy[],
  placed: readonly EntryGroup[],
  context: EntryContext,
): boolean {
  const { entry } = topic;
  const refuse = (text: string): false => {
    context.findings.object(topic, text);
    return false;
  };
  for (const copy of copies) {
    const problem = fixedAttributeProblem(entry, copy.live) ?? typeProblem(entry, copy, copies);
    if (problem) return refuse(problem);
  }
  const active = copies.filter(({ live }) => live.perm !== 0);
  if (entry.unsafe || !active.some(({ live }) => isOrdered(live))) return true;

  const reorders = (change: string): false =>
    refuse(
      `is FIFO, and ${change} would send keys to other queues while older messages wait; stop its producers, let consumers finish, and set allowUnsafeChanges on it`,
    );
  const resized = active.find(({ live }) => live.readQueueNums !== entry.read || live.writeQueueNums !== entry.write);
  if (resized) return reorders(`queues ${resized.live.writeQueueNums} → ${entry.write}`);
  const [from, to] = [active.map(({ group }) => group.name), placed.map(({ name }) => name)];
  if (from.join() === to.join()) return true;
  // A FIFO topic that has never had a message may get more groups, so that a run which ended halfway through creating
  // it can go on.
  const stats = active.map(({ master }) => context.inquiry.get('queues', master.server, entry.name));
  if (stats.includes(undefined)) return false;
  const unused = stats.every((queues) => [...(queues?.values() ?? [])].every(({ maxOffset }) => maxOffset === 0n));
  return (
    (unused && from.every((name) => to.includes(name))) || reorders(`groups ${from.join(', ')} → ${to.join(', ')}`)
  );
}

export function fixedAttributeProblem(entry: TopicEntry, live: TopicConfig): string | undefined {
  for (const [key, absent] of FIXED_ATTRIBUTES) {
    const [from, to] = [live.attributes?.[key] ?? absent, entry.attributes?.[key]];
    if (to !== undefined && to !== from)
      return `has ${key} ${from}, which RocketMQ cannot change to ${to}; declare a new topic`;
  }
  return undefined;
}

function typeProblem(entry: TopicEntry, { live, group }: TopicCopy, copies: readonly TopicCopy[]): string | undefined {
  if (typeOf(live) === entry.type || entry.unsafe) return undefined;
  // Copies can differ in type: one that was made while the others could not be read has whatever type was declared
  // then.
  const other = copies.find((copy) => typeOf(copy.live) !== typeOf(live));
  return other
    ? `is ${typeOf(live)} on ${group.name} and ${typeOf(other.live)} on ${other.group.name}; declare the type that its producers send, and set allowUnsafeChanges on the topic`
    : `is ${typeOf(live)}, and as ${entry.type} it would turn its producers away; declare it as it is, move them to a new topic, ${OPT_IN}`;
}
