/** Sends producers from one cluster to the other. Ordered topics are left to ordered.ts. */
import { matchesAny } from '../../model/desired-state';
import { Permission } from '../../model/memory';
import { count, some } from '../../support/text';
import { TopicWrite } from '../plan/actions';
import { combine, PlanPart, step, task } from '../plan/plan';
import { servingMastersOf } from '../safety/migration';
import { takesWrites } from '../state/closed-topics';
import { allowsWrites, isClosedByMigration, OldGroup } from '../state/migration';
import { Broker } from '../state/observed';
import { asReleased, asWithheld, isWithheld } from '../state/withheld';
import { isRetryTopic, MigrationContext, movesInOrder, rewritten } from './context';

/** Settings do not replicate, and any member may become master, so each is closed. `obstacle` is why none may be yet. */
export function planClosingOld(
  { name, members }: OldGroup,
  obstacle: string | undefined,
  context: MigrationContext,
): PlanPart {
  const { gate } = context;
  const open = members.filter(allowsWrites);
  if (open.length === 0) return {};
  const verdicts = obstacle
    ? []
    : open.map((broker) => ({ broker, ...gate.migrate({ type: 'closeOldBroker', broker }) }));
  const closing = verdicts.filter(({ granted }) => granted);
  // A name server that has missed a topic's opening would not hear of it again by itself.
  const registering = servingMastersOf(gate.restrictions, context).map(
    ({ pod }) => ({ type: 'register', pod }) as const,
  );
  const [denial] = verdicts.flatMap((verdict) => (verdict.granted ? [] : verdict.reason));
  return combine([
    step('change', `old group ${name}: stop writes`, obstacle ?? denial ?? some(open.map(({ server }) => server))),
    task(
      `stop writes on ${some(closing.map(({ broker }) => broker.server))}`,
      closing.length > 0 ? [...registering, ...closing.flatMap(({ actions }) => actions)] : [],
    ),
  ]);
}

/** Opens only what a migration has closed. */
export function planReopeningOld({ name, members }: OldGroup): PlanPart {
  const closed = members.filter(isClosedByMigration);
  if (closed.length === 0) return {};
  const settings = { brokerPermission: Permission.readWrite };
  return combine([
    step('change', `old group ${name}: allow writes`, some(closed.map(({ server }) => server))),
    ...closed.map(({ server: address }) =>
      task(`allow writes on ${address}`, [{ type: 'configureOld', address, settings }]),
    ),
  ]);
}

/** A topic that was withheld for its order, and is no longer declared to have one, has nothing to wait for. */
export function planReleaseOnOld(context: MigrationContext): PlanPart {
  return combine(
    context.migration.masters.map(({ server: address, metadata }) => {
      const topics = [...metadata.topics.values()]
        .filter((topic) => isWithheld(topic, 'old') && !movesInOrder(topic.topicName, context))
        .map((topic) => asReleased(rewritten(topic)));
      if (topics.length === 0) return {};
      const what = `allow writes to ${some(topics.map(({ topicName }) => topicName))} on ${address}`;
      return step('change', what, '', [{ type: 'writeOld', address, write: { type: 'putTopics', topics } }]);
    }),
  );
}

/** The topics of the old cluster that still take writes on a broker of this one. A retry stays on its message's broker. */
export function openTopicsOn({ metadata }: Broker, { migration }: MigrationContext): string[] {
  return [...migration.topics.values()]
    .filter(
      (old) => takesWrites(old) && !isRetryTopic(old.topicName) && takesWrites(metadata.topics.get(old.topicName)),
    )
    .map(({ topicName }) => topicName);
}

/** The topics that take writes here and none on the old brokers, so that BACK has no place for their producers. */
export function homelessTopicsOn({ metadata }: Broker, { migration, desired }: MigrationContext): string[] {
  return [...migration.topics.values()]
    .filter((old) => !takesWrites(old) && takesWrites(metadata.topics.get(old.topicName)))
    .map(({ topicName }) => topicName)
    .filter((topic) => !isRetryTopic(topic) && !matchesAny(desired.discard.topics, topic));
}

/** BACK closes single topics and not whole brokers, so that the topics which only this cluster has go on. */
export function planWithholding(context: MigrationContext): PlanPart {
  return combine(
    context.groups.map(({ name, open, holders }) => {
      const writes = (open ? holders : []).flatMap((holder): TopicWrite[] => {
        const topics = openTopicsOn(holder, context)
          .filter((topic) => !movesInOrder(topic, context))
          .flatMap((topic) => holder.metadata.topics.get(topic) ?? [])
          .map((topic) => asWithheld(rewritten(topic), 'own'));
        return topics.length > 0 ? [{ server: holder.server, topics }] : [];
      });
      if (writes.length === 0) return {};
      const verdict = context.gate.migrate({ type: 'withhold', writes });
      const what = `group ${name}: stop writes to ${count(writes[0]?.topics.length ?? 0, 'topic')} of the old cluster`;
      return step('change', what, verdict.granted ? '' : verdict.reason, verdict.actions);
    }),
  );
}
