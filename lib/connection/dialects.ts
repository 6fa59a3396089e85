/** Puts a request as one broker takes it, or refuses it if that broker would take it for something else. */
import { RequestCode } from '../remoting/codes';
import { UnsupportedError } from '../remoting/errors';
import { Request } from '../remoting/frame';
import { MessageRequest } from '../remoting/message-admin';
import { Ability } from './abilities';

/** What is asked of a broker before it is sent a request that differs between versions. */
export interface Listener {
  readonly name: string;
  can(ability: Ability): Promise<boolean>;
  setting(key: string): Promise<string | undefined>;
}

/** Without its ability, a broker does not know the request or does something else on it. */
const NEEDS: ReadonlyMap<number, Ability> = new Map([
  [RequestCode.topic, 'readsOneTopic'],
  [RequestCode.replicationStatus, 'reportsReplication'],
  [RequestCode.timerCounts, 'timers'],
  [RequestCode.upsertTopics, 'writesTopicsInBatches'],
  [RequestCode.upsertGroups, 'writesGroupsInBatches'],
  [RequestCode.resetOffset, 'resetsOneQueue'],
  [RequestCode.plainAccounts, 'listsPlainAccounts'],
]);

/** With its setting off, request 222 moves every queue, and request 54 gets no reply. */
const NEEDS_SETTING: ReadonlyMap<number, string> = new Map([
  [RequestCode.resetOffset, 'useServerSideResetOffset'],
  [RequestCode.putPlainAccount, 'aclEnable'],
  [RequestCode.deletePlainAccount, 'aclEnable'],
  [RequestCode.plainAccounts, 'aclEnable'],
]);

/** A topic without attributes is NORMAL, and has none to remove. */
const setsAttributes = (patch = ''): boolean =>
  patch.split(',').some((change) => change.startsWith('+') && change !== '+message.type=NORMAL');

/** A broker ignores a field that it does not know, and answers "ok". */
function neededByFields({ code, fields = {} }: Request): (readonly [Ability, string])[] {
  const needs = (when: boolean, ability: Ability, what: string): (readonly [Ability, string])[] =>
    when ? [[ability, what]] : [];
  if (code === RequestCode.consumerProgress)
    return needs(fields.topicList !== undefined, 'reportsListedTopics', 'the progress of listed topics');
  if (code !== RequestCode.upsertTopic) return [];
  return [
    ...needs(setsAttributes(fields.attributes), 'topicAttributes', `the type or attributes of topic ${fields.topic}`),
    ...needs(fields.order === 'true', 'orderedTopics', `the order flag of topic ${fields.topic}`),
  ];
}

function neededBy(request: Request): (readonly [Ability, string?])[] {
  const { code } = request;
  const ability = code >= RequestCode.createUser && code <= RequestCode.listAcls ? 'users' : NEEDS.get(code);
  return ability ? [[ability]] : neededByFields(request);
}

/** A field that a broker without the ability knows by another name, or must not be sent. */
const OLDER_FIELDS: ReadonlyMap<number, { ability: Ability; field: string; olderName?: string }> = new Map([
  [RequestCode.deleteGroup, { ability: 'cleansOffsets', field: 'cleanOffset', olderName: 'removeOffset' }],
  // Keys and ids share one index there, so the field only lowers the number of hits.
  [MessageRequest.query, { ability: 'signsEveryField', field: '_UNIQUE_KEY_QUERY' }],
]);

/** Throws an `UnsupportedError` for a request that must not be sent. */
export async function inDialectOf(broker: Listener, request: Request): Promise<Request> {
  const { code } = request;
  for (const [ability, what] of neededBy(request))
    if (!(await broker.can(ability))) throw UnsupportedError.ofVersion(broker.name, code, what);
  const setting = NEEDS_SETTING.get(code);
  if (setting && (await broker.setting(setting)) !== 'true')
    throw new UnsupportedError(broker.name, code, `has ${setting} off, which request ${code} needs`);
  const older = OLDER_FIELDS.get(code);
  if (!older || (await broker.can(older.ability))) return request;
  const { [older.field]: value, ...others } = request.fields ?? {};
  return { ...request, fields: older.olderName && value ? { ...others, [older.olderName]: value } : others };
}
