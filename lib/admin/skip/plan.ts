/** Finds the one message that a consumer group is to pass over, and changes nothing. */
import { Masters } from '../../connection/masters';
import { MessageRecord } from '../../remoting/message-record';
import { count, some } from '../../support/text';
import { isPopped, mayBeFiltered, placeOf, suspectsIn, whyNoSkip } from '../consumers/findings';
import { areBroadcasting, firstUnread } from '../consumers/positions';
import { QueueState, Survey, surveyGroup, unmovedOf } from '../consumers/survey';
import { firstMessage, tagsOf } from '../consumers/unread';
import { OnProgress } from '../reset';
import { takesSends } from '../route';

/** Each one that is given narrows the choice. With neither an id nor a queue, it is the only stuck queue's message. */
export interface SkipChoice {
  readonly topic?: string;
  readonly brokerGroup?: string;
  readonly queue?: number;
  /** The message's id or offset id. */
  readonly id?: string;
  /** What the group filters by, if no instance runs to tell. */
  readonly tags?: readonly string[];
  readonly keepsDeadLetter: boolean;
  /** How long the queue must stand still. */
  readonly watchSeconds: number;
}

export interface Skip {
  readonly survey: Survey;
  readonly state: QueueState;
  readonly record: MessageRecord;
  readonly tags?: readonly string[];
  readonly keepsDeadLetter: boolean;
  /** Whether the broker can move the queue under a running consumer. If not, the consumer would store its offset back. */
  readonly canReset: boolean;
  readonly mayBeRunning: boolean;
}

/** The default of a Java push consumer, for one that cannot be asked. */
const USUAL_PULL_THRESHOLD = 1000;

export async function planSkip(
  cluster: Masters,
  group: string,
  choice: SkipChoice,
  onProgress: OnProgress,
): Promise<Skip> {
  const { topic, brokerGroup, keepsDeadLetter } = choice;
  const names = cluster.masters.map((master) => master.group);
  if (brokerGroup !== undefined && !names.includes(brokerGroup))
    throw new Error(`no master of a broker group "${brokerGroup}" answers; choose from ${some(names, 12)}`);
  const topics = topic === undefined ? undefined : [topic];
  const survey = await surveyGroup(cluster, group, { topics, tags: choice.tags }, onProgress);
  if (areBroadcasting(survey.instances))
    throw new Error(`${group} consumes in broadcast mode, where each instance keeps offsets that no broker can move`);
  const mayBeRunning = survey.instances.length > 0 || survey.proxyProblem !== undefined;
  const candidates = candidatesIn(survey, choice);
  const unmoved = mayBeRunning ? await unmovedOf(cluster, survey, candidates, choice.watchSeconds) : candidates;
  const state = onlyOne(group, unmoved);
  const { queue, unread, offset } = state;
  const obstacle = offset === undefined ? `${group} has no offset there yet` : whyNoSkip(survey, state);
  if (obstacle) throw new Error(`no message of ${placeOf(queue)} can be skipped: ${obstacle}`);
  if (keepsDeadLetter) checkDeadLetters(survey, state);
  const record = unread && (await firstMessage(queue, unread.offset, undefined));
  if (!record || record.offsetId !== unread.offsetId) throw new Error(`${placeOf(queue)} has just changed; try again`);
  const subscriptions = survey.subscriptions.get(queue.topic);
  const tags = subscriptions ? tagsOf(subscriptions) : choice.tags;
  const canReset = await queue.master.link.resetsOneQueue();
  return { survey, state, record, tags, keepsDeadLetter, canReset, mayBeRunning };
}

function candidatesIn(survey: Survey, { brokerGroup, queue, id }: SkipChoice): QueueState[] {
  const { group, instances } = survey;
  const isChosen = (state: QueueState): boolean =>
    (brokerGroup ?? state.queue.master.group) === state.queue.master.group &&
    (queue ?? state.queue.queue) === state.queue.queue;
  const chosen = survey.queues.filter(isChosen);
  if (chosen.length === 0) throw new Error(`${group} reads no such queue; \`consumers ${group}\` lists its queues`);
  const hasId = ({ unread }: QueueState): boolean =>
    [unread?.id, unread?.offsetId].some((own) => own?.toUpperCase() === id?.toUpperCase());
  const isNamed = id !== undefined || queue !== undefined || instances.length === 0;
  const found = isNamed
    ? chosen.filter((state) => state.unread && (id === undefined || hasId(state)))
    : suspectsIn(survey).filter(isChosen);
  if (found.length > 0) return found;
  const unreadable = chosen.find(({ problem }) => problem);
  if (unreadable) throw new Error(`${placeOf(unreadable.queue)} cannot be read: ${unreadable.problem}`);
  if (id === undefined) throw new Error(`no message holds ${group} up there; \`consumers ${group}\` shows its queues`);
  throw new Error(
    `${id} is not the next message of ${group} in any chosen queue, so nothing was changed; ` +
      'it may have been consumed or skipped since, and without --id this shows what is next',
  );
}

function onlyOne(group: string, unmoved: readonly QueueState[]): QueueState {
  const [state, other] = unmoved;
  if (!state) throw new Error(`${group} is moving on there by itself, so nothing was skipped`);
  if (!other) return state;
  const places = some(unmoved.map(({ queue }) => placeOf(queue)));
  throw new Error(
    `${count(unmoved.length, 'queue')} stand still (${places}); choose one with --topic, --broker-group and --queue`,
  );
}

function checkDeadLetters({ group, configs }: Survey, { queue: { master } }: QueueState): void {
  const otherwise = 'or save the message with `peek` and add --no-dead-letter';
  // With no retry queue, a broker answers "ok" and drops the letter.
  if (!(Number(configs.get(master)?.retryQueueNums) > 0))
    throw new Error(
      `${group} has no retry queue on ${master.group}, and so no dead letters; give it one, ${otherwise}`,
    );
  if (!takesSends(master.config))
    throw new Error(`${master.group} is closed to writes, so it takes no dead letter; wait, ${otherwise}`);
}

/** Why the skip cannot be made while the group's instances run, if it cannot. */
export function whyStopFirst({ survey, state, canReset, mayBeRunning }: Skip): string | undefined {
  if (canReset || !mayBeRunning) return undefined;
  const { group, proxyProblem } = survey;
  const cause = `${state.queue.master.group} cannot move one queue under a running consumer, which takes RocketMQ 5.1 and useServerSideResetOffset=true`;
  return proxyProblem
    ? `${cause}, and it is not known whether ${group} runs behind a proxy, since ${proxyProblem}`
    : `${cause}; stop every instance of ${group} first, and start them afterwards`;
}

/** What else the skip does to its queue, or needs. */
export function cautionsOf({ survey, state, record, canReset, keepsDeadLetter }: Skip): string[] {
  const { queue, owners, holding, lag = 0 } = state;
  const { id, isOrdered, batchSize = 1 } = owners[0] ?? {};
  const popped = isPopped(survey, state);
  const mayBeFull =
    survey.instances.length > 0 && !popped && holding?.isFull === undefined && lag > USUAL_PULL_THRESHOLD;
  const passedOver = survey.subscriptions.has(queue.topic) ? 0 : record.queueOffset - firstUnread(state);
  const cautions: [unknown, string][] = [
    [!keepsDeadLetter, 'no dead letter is kept, so only `peek` finds the message afterwards, until it expires'],
    [
      canReset && holding?.isFull,
      `${id} has fetched ${holding?.fetched} messages of the queue and pulls no more, so it must be restarted after the skip`,
    ],
    [
      canReset && mayBeFull,
      `a push consumer stops pulling ${USUAL_PULL_THRESHOLD} messages ahead, and must then be restarted after the skip`,
    ],
    [
      isOrdered === false,
      `${id} does not consume in order, so later messages of this queue that it has finished come again`,
    ],
    [batchSize > 1, `${id} takes up to ${batchSize} messages at once, so the one that fails may be a later one`],
    [popped, 'a gRPC push consumer goes on retrying what it has received of this queue until it is restarted'],
    [passedOver > 0, `the queue also moves past ${count(passedOver, 'earlier message')} that --tags leaves out`],
    [mayBeFiltered(survey, state), 'the group filters by SQL, so this may be a message that it would never get'],
  ];
  return cautions.filter(([applies]) => applies).map(([, text]) => text);
}
