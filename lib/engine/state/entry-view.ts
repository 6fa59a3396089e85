/**
 * A cluster as the planners of topics, consumer groups and users see it. It has no pod and no Kubernetes object, so it
 * suits both this library's clusters and those that someone else runs.
 */
import { DesiredState, Group } from '../../model/desired-state';
import { GroupMemory } from '../../model/memory';
import { Inquiry } from './inquiry';
import { Broker, Observed } from './observed';

/** A broker group. One that someone else runs is always open, and never new, leaving or returning. */
export interface EntryGroup {
  readonly name: string;
  readonly spec: Pick<Group, 'name' | 'version' | 'tracing' | 'readerSettings'>;
  /** The members that answered, master first. */
  readonly members: readonly Broker[];
  /** Whether every member answered. */
  readonly complete: boolean;
  readonly master?: Broker;
  /** The members that topics, consumer groups and offsets are written to, master first. */
  readonly holders: readonly Broker[];
  readonly open: boolean;
  readonly isNew: boolean;
  readonly leaving: boolean;
  readonly returning: boolean;
  readonly notStarted: number;
  /** @default nothing is noted of it */
  readonly remembered?: Pick<GroupMemory, 'stopped'>;
}

export interface EntryView {
  readonly desired: Pick<DesiredState, 'cluster' | 'transfers' | 'proxies'>;
  readonly observed: Pick<Observed, 'now' | 'history' | 'alikeTopics'>;
  readonly inquiry: Inquiry;
  readonly groups: readonly EntryGroup[];
}
