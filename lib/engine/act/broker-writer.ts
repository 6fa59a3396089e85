/** The writes to a broker that take more than one request. */
import { AccountAdmin } from '../../remoting/account-admin';
import { BrokerAdmin, QueueOffset } from '../../remoting/broker-admin';
import { TopicChange } from '../../remoting/broker-metadata';
import { ReplyError } from '../../remoting/errors';
import { AccountEdit, EntryWrite } from '../plan/actions';

export async function inTurn<T>(items: readonly T[], work: (item: T) => Promise<void>): Promise<void> {
  for (const item of items) await work(item);
}

/** A broker has turned one topic away even when that topic was written alone, so the topic itself is at fault. */
export class RejectedTopicError extends Error {
  constructor(
    readonly topic: TopicChange,
    readonly remark: string,
  ) {
    super(`topic ${topic.topicName} was turned away: ${remark}`);
  }
}

/**
 * One bad topic fails a whole batch, and the broker does not say which. So a batch that fails is halved until the bad
 * topic is found.
 */
export async function putTopics(admin: BrokerAdmin, topics: readonly TopicChange[]): Promise<void> {
  try {
    await admin.putTopics(topics);
  } catch (error) {
    const [first] = topics;
    if (!(error instanceof ReplyError) || !first) throw error;
    if (topics.length === 1) throw new RejectedTopicError(first, error.remark || error.message);
    const half = Math.ceil(topics.length / 2);
    await putTopics(admin, topics.slice(0, half));
    await putTopics(admin, topics.slice(half));
    // Both halves can seem to succeed: the failed batch has applied the topics before the bad one, and the broker then
    // ignores a half that has any of those. So the first error still stands.
    throw error;
  }
}

export async function addOffsets(admin: BrokerAdmin, offsets: readonly QueueOffset[]): Promise<void> {
  const keyOf = ({ topic, group, queue }: QueueOffset): string => `${topic}@${group}@${queue}`;
  const stored = new Set((await admin.offsets()).map(keyOf));
  const missing = offsets.filter((offset) => !stored.has(keyOf(offset)));
  if (missing.length > 0) await admin.setOffsets(missing);
}

export function writeEntries(admin: BrokerAdmin, write: EntryWrite): Promise<void> {
  switch (write.type) {
    case 'putTopics':
      return putTopics(admin, write.topics);
    case 'putGroups':
      return admin.putGroups(write.groups);
    case 'addOffsets':
      return addOffsets(admin, write.offsets);
  }
}

/**
 * Makes a broker register with every name server at once. It does so whenever its permission is set, even to the same
 * value.
 */
export async function register(admin: BrokerAdmin): Promise<void> {
  const brokerPermission = (await admin.config()).get('brokerPermission');
  if (brokerPermission) await admin.updateConfig({ brokerPermission });
}

/** Applies every edit before it reports a failure, so that one user which the broker turns away holds up no other. */
export async function editAccounts(admin: AccountAdmin, edits: readonly AccountEdit[]): Promise<void> {
  await admin.reloadCached(edits.map(({ username }) => username));
  const rejections: string[] = [];
  await inTurn(edits, (edit) =>
    editAccount(admin, edit).catch((error: unknown) => {
      if (!(error instanceof ReplyError)) throw error;
      rejections.push(`user ${edit.username}: ${error.message}`);
    }),
  );
  if (rejections.length > 0) throw new Error(rejections[0]);
}

async function editAccount(admin: AccountAdmin, edit: AccountEdit): Promise<void> {
  const { username } = edit;
  if (edit.type === 'deleteUser') return admin.deleteUser(username);
  if (edit.user) await admin.putUser(edit.user, edit.exists);
  // New entries come first, so that moving from one grant to another never denies anything.
  if (edit.put.length > 0) await admin.putAclEntries(username, edit.put);
  await inTurn(edit.drop, (entry) => admin.deleteAclEntry(username, entry));
}
