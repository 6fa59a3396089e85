import { deadLetterTopic, retryTopic } from '../../model/entries/entries';
import { popRetryTopicsOf } from '../state/retry-topics';
import { deletionOf } from './entry-risks';
import { EntryRef } from './findings';
import { EntryContext } from './context';

/** The topics that go with an entry. */
export function topicsOf({ kind, name }: EntryRef): string[] {
  if (kind === 'users') return [];
  return kind === 'topics' ? [name] : [retryTopic(name), deadLetterTopic(name)];
}

/** Deletes the topics and consumer groups that were declared with the policy DESTROY, and no longer are. */
export function planRemovals({ catalog, groups, findings, writes }: EntryContext): void {
  for (const gone of catalog.removed.filter(({ kind, destroy }) => destroy && kind !== 'users')) {
    for (const group of groups.filter(({ name }) => !gone.unseen?.includes(name))) {
      for (const { server, metadata } of group.holders) {
        const popRetries = gone.kind === 'consumerGroups' ? popRetryTopicsOf(gone.name, metadata) : [];
        const topics = [...topicsOf(gone).filter((topic) => metadata.topics.has(topic)), ...popRetries];
        const hasGroup = gone.kind === 'consumerGroups' && metadata.groups.has(gone.name);
        if (topics.length === 0 && !hasGroup) continue;
        findings.change(
          gone,
          group.name,
          'remove',
          gone.kind === 'topics' ? 'deleted with its messages' : 'deleted with its offsets and dead letters',
        );
        const batch = writes.to(gone.owner, server);
        batch.deadTopics.push(...topics);
        if (hasGroup) batch.deadGroups.push(gone.name);
      }
    }
  }
}

/** Notes what goes with each deleted entry. A group that does not answer may have any of them. */
export function noteDeletions({ catalog, groups, findings }: EntryContext): void {
  const isAnySilent = groups.some(({ isNew, master }) => !isNew && !master);
  for (const gone of catalog.removed.filter(({ destroy }) => destroy))
    if (isAnySilent || findings.differs(gone)) findings.risk(gone, { losses: [deletionOf(gone)] });
}
