/** Decides what is wrong with a consumer group, from a survey of it. */
import { retryTopic } from '../../model/entries/entries';
import { Subscription } from '../../remoting/consumer-admin';
import { groupBy } from '../../support/collections';
import { count, some } from '../../support/text';
import { Queue } from '../lookup';
import { Instance } from './instance';
import { areBroadcasting } from './positions';
import { QueueState, Survey } from './survey';
import { filtersByTag, tagsOf } from './unread';

export interface Finding {
  readonly kind:
    | 'stuck'
    | 'no-owner'
    | 'two-owners'
    | 'subscriptions-differ'
    | 'not-subscribed'
    | 'same-id'
    | 'no-instance'
    | 'disabled';
  readonly message: string;
  readonly queues: readonly QueueState[];
  /** For a stuck queue: whether skipping its oldest unread message would help. */
  readonly canSkip?: boolean;
}

/** A healthy consumer stores its offsets every 5 s, so a younger message may have been read already. */
const SUSPECT_AFTER_MS = 10_000;
/** A message that an SQL filter drops stays unread until a long poll ends, and cannot be told from one that it takes. */
const SUSPECT_WITH_SQL_AFTER_MS = 60_000;

export const placeOf = ({ topic, master, queue }: Queue): string => `queue ${queue} of ${topic} on ${master.group}`;

const idsOf = (instances: readonly Instance[]): string => some(instances.map(({ id }) => id));

/** The same text for two subscriptions that ask for the same messages. */
export const filterOf = (subscription: Subscription): string =>
  filtersByTag(subscription)
    ? (tagsOf([subscription])?.join(' || ') ?? '*')
    : `${subscription.expressionType} ${subscription.subString?.trim()}`;

/** Whether a queue that no instance claims has no owner. */
export const areOwnersKnown = ({ instances, proxyProblem }: Survey): boolean =>
  !proxyProblem && instances.every(({ holdings, kind }) => holdings && kind !== 'pop');

export const isPopped = ({ instances }: Survey, { owners }: QueueState): boolean =>
  owners.length === 0 && instances.some(({ kind }) => kind === 'pop');

export const isFifo = ({ configs }: Survey): boolean =>
  [...configs.values()].some(({ consumeMessageOrderly }) => consumeMessageOrderly === true);

/** Whether a queue's oldest unread message may be one that the group never gets. */
export const mayBeFiltered = ({ subscriptions }: Survey, { queue, holding }: QueueState): boolean =>
  !holding?.fetched && (subscriptions.get(queue.topic) ?? []).some((one) => !filtersByTag(one));

/** The queues that someone should be reading, and whose oldest unread message has waited a while. */
export function suspectsIn(survey: Survey): QueueState[] {
  const { queues, subscriptions, takenAt } = survey;
  const areKnown = areOwnersKnown(survey);
  return queues.filter((state) => {
    const { queue, owners, unread } = state;
    const leastAge = mayBeFiltered(survey, state) ? SUSPECT_WITH_SQL_AFTER_MS : SUSPECT_AFTER_MS;
    const hasReader = owners.length > 0 || (!areKnown && subscriptions.has(queue.topic));
    return unread && takenAt - unread.storedAt >= leastAge && hasReader;
  });
}

/** Why skipping a queue's oldest unread message would not get its running consumers any further, if it would not. */
export function whyNoSkip(survey: Survey, state: QueueState): string | undefined {
  const { queue, owners, holding, offset = queue.start } = state;
  if (areBroadcasting(survey.instances))
    return 'a broadcast consumer keeps its own offsets, which no broker can move; mend the consumer';
  if (owners.length > 1) return `${idsOf(owners)} all own it; mend that first`;
  if (isPopped(survey, state) && !isFifo(survey))
    return 'no message holds up pop consumers unless their group is FIFO; see whether they are busy or may not read';
  if (offset < queue.start && survey.instances.length > 0)
    return `the message at offset ${offset} has expired; restart the instance, which then goes on at ${queue.start}`;
  if (holding?.fetched === 0)
    return `${idsOf(owners)} has fetched nothing from it; read its log, and check its grants and the topic's permission`;
  return undefined;
}

function stuck(survey: Survey, state: QueueState): Finding {
  const { queue, owners, holding, unread, storedOffset = 0 } = state;
  const where = `${placeOf(queue)} is stuck at offset ${unread?.offset}${owners.length > 0 ? ` in ${idsOf(owners)}` : ''}`;
  const isResetPending = owners.length === 1 && holding?.fetched && storedOffset > (holding.offset ?? Infinity);
  const obstacle = isResetPending
    ? `the broker has moved it to ${storedOffset}, which the instance has not heard; restart that instance`
    : whyNoSkip(survey, state);
  return { kind: 'stuck', message: obstacle ? `${where}: ${obstacle}` : where, queues: [state], canSkip: !obstacle };
}

/** One finding for each topic that has such queues. */
function byTopic(kind: Finding['kind'], queues: readonly QueueState[], say: (of: QueueState[]) => string): Finding[] {
  return [...groupBy(queues, ({ queue }) => queue.topic)].map(([topic, ofTopic]) => {
    const names = some(ofTopic.map(({ queue }) => `${queue.master.group}/${queue.queue}`));
    return {
      kind,
      message: `${count(ofTopic.length, 'queue')} of ${topic} (${names}): ${say(ofTopic)}`,
      queues: ofTopic,
    };
  });
}

function ownership(survey: Survey): Finding[] {
  const { group, queues, instances, subscriptions } = survey;
  const rebalance = 'if that lasts longer than a rebalance, which takes 20 s,';
  // A consumer takes up its retry topic only when it next reloads its routes.
  const needsOwner = ({ queue: { topic }, lag }: QueueState): boolean =>
    subscriptions.has(topic) && (topic !== retryTopic(group) || Boolean(lag));
  const areKnown = areOwnersKnown(survey);
  const unowned = queues.filter((state) => areKnown && state.owners.length === 0 && needsOwner(state));
  const areAllTold = !survey.proxyProblem && instances.every((one) => one.subscriptions);
  const unwanted = queues.filter(
    ({ queue: { topic }, lag }) => areAllTold && lag && !subscriptions.has(topic) && !topic.startsWith('%RETRY%'),
  );
  return [
    ...byTopic(
      'no-owner',
      unowned,
      () => `no owner; ${rebalance} make the instances' subscriptions alike, and their ids different`,
    ),
    ...byTopic(
      'two-owners',
      queues.filter(({ owners }) => owners.length > 1),
      (shared) =>
        `more than one owner (${idsOf([...new Set(shared.flatMap(({ owners }) => owners))])}), so messages come twice; ` +
        `${rebalance} give the instances the same name servers and the same way to divide queues`,
    ),
    ...byTopic('not-subscribed', unwanted, () => 'unread messages, and no instance subscribes to the topic'),
  ];
}

function differences({ group, instances, subscriptions }: Survey): Finding[] {
  const told = instances.filter((one) => one.subscriptions);
  return [...subscriptions.keys()].sort().flatMap((topic): Finding[] => {
    const variants = groupBy(told, (one) => {
      const subscription = one.subscriptions?.get(topic);
      return subscription ? `"${filterOf(subscription)}"` : 'none';
    });
    if (variants.size < 2 || topic === retryTopic(group)) return [];
    const sides = [...variants].map(([filter, those]) => `${filter} in ${idsOf(those)}`).join('; ');
    const message = `subscriptions to ${topic} differ (${sides}), so messages are passed over or stay unread; make them alike`;
    return [{ kind: 'subscriptions-differ', message, queues: [] }];
  });
}

function ofWholeGroup({ group, configs, instances, queues, proxyProblem }: Survey): Finding[] {
  const finding = (kind: Finding['kind'], message: string): Finding => ({ kind, message, queues: [] });
  const closed = [...configs].filter(([, config]) => config.consumeEnable === false).map(([master]) => master.group);
  const isAbandoned = instances.length === 0 && !proxyProblem && queues.some(({ lag }) => lag);
  return [
    ...(closed.length > 0 ? [finding('disabled', `${group} may not consume on ${some(closed)}; enable it`)] : []),
    ...(isAbandoned ? [finding('no-instance', `${group} has unread messages, and no instance; start one`)] : []),
    ...instances
      .filter(({ connections }) => connections > 1)
      .map(({ id, connections }) =>
        finding(
          'same-id',
          `${connections} instances have the id ${id}, and take the same queues; give each its own name`,
        ),
      ),
  ];
}

/** `unmoved` are the suspects that did not move while they were watched. */
export function findingsIn(survey: Survey, unmoved: readonly QueueState[]): Finding[] {
  return [
    ...ofWholeGroup(survey),
    ...differences(survey),
    ...unmoved.map((state) => stuck(survey, state)),
    ...(survey.instances.length > 0 ? ownership(survey) : []),
  ];
}

/** What the survey tried to read, and could not. */
export function gapsIn({ instances, queues, proxyProblem }: Survey): string[] {
  const silent = instances.filter(({ problem }) => problem);
  const unread = queues.filter(({ problem }) => problem);
  return [
    ...(proxyProblem ? [`instances behind a proxy are left out, since ${proxyProblem}`] : []),
    ...silent.map(({ id, problem }) => `the queues and subscriptions of ${id} are not known: ${problem}`),
    ...(unread.length > 0
      ? [`the oldest unread message of ${count(unread.length, 'queue')} cannot be read: ${unread[0]?.problem}`]
      : []),
  ];
}

/** What RocketMQ cannot tell of such consumers. */
export function limitsOf({ instances }: Survey): string[] {
  const has = (test: (instance: Instance) => unknown): boolean => instances.some(test);
  const notes: [boolean, string][] = [
    [has(({ kind }) => kind === 'pop'), 'pop consumers, such as all gRPC ones, share the queues and own none'],
    [
      has(({ relay, kind }) => !relay && kind !== 'pop'),
      'a proxy cannot ask its consumers which queues they own, so offsets are as last stored, up to 5 s ago',
    ],
    [has(({ relay }) => !relay), 'an instance behind a proxy that was killed is listed for another minute'],
    [
      has(({ relay, problem, holdings }) => relay && !problem && !holdings),
      'some pull consumers do not tell which queues they own',
    ],
    [areBroadcasting(instances), 'each broadcast consumer reads every queue, and only it knows how far it is'],
  ];
  return notes.filter(([applies]) => applies).map(([, note]) => note);
}
