/** The operator's `broker-common.conf`. */
import { Duration } from 'cdk8s';
import { serverKeys } from '../constructs/servers/server-keys';
import { brokerSettings } from '../constructs/servers/broker-settings';
import { GroupShape } from '../constructs/servers/group-shape';
import { show } from '../constructs/support/diagnostics';
import { compareVersions, DEFAULT_VERSION, versionOfImage } from '../model/servers/versions';
import { Code, Props, Value } from '../support/code';
import { parseProperties } from '../support/properties';
import { ImportContext } from './context';
import { objectionTo } from './draft';
import { Field } from './field';
import { Resource } from './inventory';
import { dropStorePaths } from './store-paths';

const FILE = 'broker-common.conf';
const UNITS = { s: 'seconds', m: 'minutes', h: 'hours', d: 'days' } as const;
/** More than a broker has, and few enough to check one by one. */
const MOST_KEYS = 1000;

/** Keys that were spelt otherwise up to a release, by today's spelling. Each release skips the other spelling. */
const OLD_SPELLINGS = {
  mappedFileSizeCommitLog: 'mapedFileSizeCommitLog',
  mappedFileSizeConsumeQueue: 'mapedFileSizeConsumeQueue',
} as const;
const LAST_WITH_OLD_SPELLINGS = '4.5.1';

export interface CarriedConfig {
  readonly config: Props;
  /** Settings that are props of the cluster here. */
  readonly cluster: Props;
  readonly isSync: boolean;
  readonly hasLogins: boolean;
}

function fileOf({ namespace, spec }: Resource, { inventory }: ImportContext): Field | undefined {
  const [first, ...rest] = spec.get('volumes').items();
  for (const volume of rest) volume.drop('the operator mounts only the first; use volumes with volumeMounts');
  if (!first) return undefined;
  const configMap = first.get('configMap');
  const item = configMap
    .get('items')
    .items()
    .find((one) => one.get('path').text() === FILE);
  const file = inventory.configValue(namespace, configMap.get('name').text(), item?.get('key').text() ?? FILE);
  if (!file) first.drop(`no ConfigMap among the files has its ${FILE}; add that, or the broker's settings are lost`);
  first.ignore();
  return file;
}

export function configOf(broker: Resource, shape: GroupShape, context: ImportContext): CarriedConfig {
  const file = fileOf(broker, context);
  const settings = new Map([...parseProperties(file?.text() ?? '')].map(([key, value]) => [key, value.trim()]));
  if (settings.size > MOST_KEYS)
    file?.fail(`has ${settings.size} settings, and the limit is ${MOST_KEYS}; give a broker's config`);
  if (file) respell(settings, file, versionOfImage(broker.spec.get('brokerImage').text()?.trim() ?? ''));
  const take = (key: string): string | undefined => {
    const value = settings.get(key);
    settings.delete(key);
    return value;
  };
  const [role, allAck] = [take('brokerRole'), take('allAckInSyncStateSet')];
  const isSync = role === 'SYNC_MASTER' || allAck?.toLowerCase() === 'true';
  if (file) dropStorePaths(settings, file);
  const hasLogins = ['aclEnable', 'authenticationEnabled', 'authorizationEnabled']
    .map(take)
    .some((text) => text?.toLowerCase() === 'true');
  const tracing = take('traceTopicEnable') === 'true' || undefined;
  const delayLevels = levelsOf(settings.get('messageDelayLevel'));
  if (delayLevels) take('messageDelayLevel');
  if (!settings.has('autoCreateTopicEnable')) {
    settings.set('autoCreateTopicEnable', 'true');
    broker.spec.warn("gets autoCreateTopicEnable: true, RocketMQ's default; remove it once your topics are declared");
  }

  const types = serverKeys('broker');
  const config = [...settings].flatMap(([key, text]): [string, Value][] => {
    const type = types.get(key) ?? 'text';
    const asBoolean = type === 'boolean' && /^(true|false)$/i.test(text) ? text.toLowerCase() === 'true' : undefined;
    const isNumber = type !== 'text' && /^-?\d{1,15}(\.\d+)?$/.test(text);
    const value = asBoolean ?? (isNumber ? Number(text) : text);
    // An unknown key is not passed on: no broker read it, and its value may be a password.
    const objection = types.has(key)
      ? objectionTo((scope) => brokerSettings(scope, { config: { [key]: value } }, shape))
      : `RocketMQ ${DEFAULT_VERSION} has no such setting${/^acl/.test(key) ? '; use auth' : ''}`;
    if (objection) file?.warn(`loses ${show(key)}: ${objection}`);
    return objection ? [] : [[key, value]];
  });
  return { config: Object.fromEntries(config), cluster: { tracing, delayLevels }, isSync, hasLogins };
}

/** These keys size a store's files, so the chart must have the values that the old brokers really used. */
function respell(settings: Map<string, string>, file: Field, version: string | undefined): void {
  const readsOld = version !== undefined && compareVersions(version, LAST_WITH_OLD_SPELLINGS) <= 0;
  for (const [key, oldKey] of Object.entries(OLD_SPELLINGS)) {
    const oldValue = settings.get(oldKey);
    settings.delete(oldKey);
    if (readsOld && settings.delete(key)) file.warn(`loses ${show(key)}: RocketMQ ${version} did not read it`);
    if (oldValue === undefined) continue;
    if (readsOld) {
      settings.set(key, oldValue);
      file.warn(`has ${show(oldKey)}, which becomes ${key}`);
    } else if (version) file.warn(`loses ${show(oldKey)}: RocketMQ ${version} did not read it`);
    else
      file.warn(
        `loses ${show(oldKey)}, which RocketMQ reads only up to ${LAST_WITH_OLD_SPELLINGS}; if your brokers are that old, ` +
          `set config.${key} to ${show(oldValue)}, or their stores will not load`,
      );
  }
}

function levelsOf(text: string | undefined): Code[] | undefined {
  if (!text || !/^[1-9]\d{0,5}[smhd]( [1-9]\d{0,5}[smhd])*$/.test(text)) return undefined;
  return text.split(' ').map((level) => {
    const [unit, amount] = [UNITS[level.at(-1) as keyof typeof UNITS], parseInt(level)];
    return new Code(`Duration.${unit}(${amount})`, Duration[unit](amount), 'Duration');
  });
}
