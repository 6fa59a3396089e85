/** A survey of a consumer group, for people and as JSON. */
import { areOwnersKnown, filterOf, Finding, isPopped, limitsOf } from '../../admin/consumers/findings';
import { Instance } from '../../admin/consumers/instance';
import { QueueState, Survey } from '../../admin/consumers/survey';
import { tagsOf } from '../../admin/consumers/unread';
import { retryTopic } from '../../model/entries/entries';
import { count, some } from '../../support/text';
import { LiveOptions } from '../reach';
import { Flags, nextCommand } from './next-command';
import { Result } from './result';
import { Cell, indented, Line, table, toned } from './terminal';

const SHOWN = { queues: 100, findings: 20, subscriptions: 4 };

/** The flags of `skip` that name a queue's oldest unread message. */
export const flagsFor = ({ queue, unread }: QueueState, tags: readonly string[] | undefined): Flags => ({
  '--topic': queue.topic,
  '--broker-group': queue.master.group,
  '--queue': queue.queue,
  '--id': unread?.offsetId,
  '--tags': tags?.join('||'),
});

function commandsFor(survey: Survey, finding: Finding, options: LiveOptions): { peek?: string; skip?: string } {
  const [state] = finding.queues;
  if (finding.kind !== 'stuck' || !state?.unread) return {};
  const { topic } = state.queue;
  const flags = flagsFor(state, tagsOf(survey.subscriptions.get(topic) ?? []));
  return {
    peek: nextCommand('peek', topic, { '--id': state.unread.offsetId }, options),
    skip: finding.canSkip ? nextCommand('skip', survey.group, flags, options) : undefined,
  };
}

const secondsSince = (time: number, { takenAt }: Survey): number => Math.max(0, Math.floor((takenAt - time) / 1000));

function ageText(seconds: number): string {
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 2 * 3600) return `${Math.floor(seconds / 60)} min`;
  return seconds < 48 * 3600 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86_400)} d`;
}

/** Every remoting consumer subscribes to its group's retry topic by itself. */
const subscriptionsOf = ({ subscriptions }: Instance, { group }: Survey): { topic: string; filter: string }[] | null =>
  subscriptions
    ? [...subscriptions.values()]
        .filter(({ topic }) => topic !== retryTopic(group))
        .map((one) => ({ topic: one.topic, filter: filterOf(one) }))
        .sort((a, b) => (a.topic < b.topic ? -1 : 1))
    : null;

function instanceRow(instance: Instance, survey: Survey, isAll: boolean): Cell[] {
  const { id, address, language, kind, isOrdered, isBroadcast, heardAt, holdings } = instance;
  const mode = [language, isOrdered && 'ordered', isBroadcast && 'broadcast', kind].filter(Boolean).join(' ');
  const topics = subscriptionsOf(instance, survey)?.map(({ topic, filter }) => `${topic} (${filter})`);
  return [
    id,
    address ?? null,
    heardAt === undefined ? 'direct' : `proxy, ${secondsSince(heardAt, survey)} s ago`,
    mode,
    kind === 'pop' ? '-' : (holdings?.size ?? null),
    topics ? some(topics, isAll ? Infinity : SHOWN.subscriptions) : null,
  ];
}

function ownerCell(survey: Survey, state: QueueState): Cell {
  if (state.owners.length > 0) return state.owners.map(({ id }) => id).join(', ');
  if (isPopped(survey, state)) return 'shared';
  return areOwnersKnown(survey) ? 'none' : null;
}

function queueRow(survey: Survey, state: QueueState, isStuck: boolean): Cell[] {
  const { queue, offset, lag, unread, problem } = state;
  const age = unread ? ageText(secondsSince(unread.storedAt, survey)) : '-';
  const oldest = isStuck ? toned('bad', `${age}, stuck`) : age;
  return [
    ...[queue.topic, queue.master.group, queue.queue, ownerCell(survey, state)],
    ...(lag === undefined ? [null, null, null] : [offset ?? '-', lag, problem ? null : oldest]),
  ];
}

/** Of very many queues, those that are stuck or furthest behind. They keep their order. */
function shownQueues({ queues }: Survey, stuck: ReadonlySet<QueueState>): readonly QueueState[] {
  const worstFirst = queues.toSorted(
    (a, b) => Number(stuck.has(b)) - Number(stuck.has(a)) || (b.lag ?? 0) - (a.lag ?? 0),
  );
  const shown = new Set(worstFirst.slice(0, SHOWN.queues));
  return queues.filter((state) => shown.has(state));
}

const totalLag = ({ queues }: Survey): number | null =>
  queues.some(({ lag }) => lag === undefined) ? null : queues.reduce((sum, { lag = 0 }) => sum + lag, 0);

function linesOf(survey: Survey, findings: readonly Finding[], options: LiveOptions, isAll: boolean): Line[] {
  const { group, instances, queues } = survey;
  const stuck = new Set(findings.flatMap((one) => (one.kind === 'stuck' ? one.queues : [])));
  const shown = isAll ? queues : shownQueues(survey, stuck);
  const listed = isAll ? findings : findings.slice(0, SHOWN.findings);
  const more = (left: number, noun: string): Line[] =>
    left > 0 ? [toned('faint', `and ${count(left, `more ${noun}`)}; --all shows them`)] : [];
  return [
    ...table(
      ['INSTANCE', 'ADDRESS', 'CONNECTION', 'CLIENT', 'QUEUES', 'SUBSCRIPTIONS'],
      instances.map((instance) => instanceRow(instance, survey, isAll)),
    ),
    ...table(
      ['TOPIC', 'BROKER GROUP', 'QUEUE', 'OWNER', 'OFFSET', 'LAG', 'OLDEST UNREAD'],
      shown.map((state) => queueRow(survey, state, stuck.has(state))),
    ),
    ...more(queues.length - shown.length, 'queue'),
    ...limitsOf(survey).map((note) => toned('faint', note)),
    `${group} has ${count(instances.length, 'instance')}, and a lag of ${totalLag(survey) ?? '?'}`,
    ...listed.flatMap((finding) => {
      const { peek, skip } = commandsFor(survey, finding, options);
      const commands = [peek && `look at it: ${peek}`, skip && `skip it:    ${skip}`];
      return [toned('bad', `! ${finding.message}`), ...indented(commands.flatMap((line) => line ?? []))];
    }),
    ...more(findings.length - listed.length, 'finding'),
  ];
}

function jsonOf(survey: Survey, findings: readonly Finding[], options: LiveOptions): object {
  const stuck = new Set(findings.flatMap((one) => (one.kind === 'stuck' ? one.queues : [])));
  const areKnown = areOwnersKnown(survey);
  const nameOf = ({ queue: { topic, master, queue } }: QueueState): object => ({
    topic,
    brokerGroup: master.group,
    queue,
  });
  return {
    consumerGroup: survey.group,
    lag: totalLag(survey),
    instances: survey.instances.map((instance) => ({
      id: instance.id,
      address: instance.address ?? null,
      language: instance.language ?? null,
      kind: instance.kind,
      ordered: instance.isOrdered ?? null,
      broadcast: instance.isBroadcast,
      behindProxy: !instance.relay,
      subscriptions: subscriptionsOf(instance, survey),
    })),
    queues: survey.queues.map((state) => ({
      ...nameOf(state),
      owners: state.owners.length > 0 || areKnown ? state.owners.map(({ id }) => id) : null,
      offset: state.offset ?? null,
      storedOffset: state.storedOffset ?? null,
      end: state.queue.end,
      lag: state.lag ?? null,
      oldestUnread: state.unread
        ? {
            ...state.unread,
            storedAt: new Date(state.unread.storedAt).toJSON(),
            ageSeconds: secondsSince(state.unread.storedAt, survey),
          }
        : null,
      stuck: stuck.has(state),
    })),
    findings: findings.map((finding) => ({
      kind: finding.kind,
      message: finding.message,
      queues: finding.queues.map(nameOf),
      commands: commandsFor(survey, finding, options),
    })),
    notes: limitsOf(survey),
  };
}

/** Only the form that will be printed is made, since either is large for a group with many topics. */
export function consumersReport(
  survey: Survey,
  findings: readonly Finding[],
  options: LiveOptions & { readonly all?: boolean },
): Pick<Result, 'lines' | 'json'> {
  if (options.json) return { lines: [], json: jsonOf(survey, findings, options) };
  return { lines: linesOf(survey, findings, options, options.all ?? false), json: {} };
}
