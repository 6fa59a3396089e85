import { parse } from 'dot-properties';
import { Label } from '../../../lib/model/names';
import { parseProperties } from '../../unit/support/properties';
import type { Api } from './api';
import type { MessageStore } from './store';

const DEFAULT_DELAY_LEVELS = '1s 5s 10s 30s 1m 2m 3m 4m 5m 6m 7m 8m 9m 10m 20m 30m 1h 2h';

/**
 * Gives the settings that a broker's start script would write, or nothing while a file that the pod mounts is missing.
 * `engine` is the data of the engine's ConfigMap.
 */
export function boot(api: Api, pod, store: MessageStore, engine: Record<string, string>) {
  const group = pod.metadata.labels[Label.group];
  const files = api.peek('ConfigMap', group)?.data;
  const encoded = pod.spec.volumes.some(({ name }) => name === 'auth')
    ? api.peek('Secret', 'mq-engine')?.data['auth.conf']
    : '';
  if (!files || encoded === undefined) return undefined;
  const { innerClientAuthenticationCredentials: login } = parse(Buffer.from(encoded, 'base64').toString());
  const inner = login && JSON.parse(login as string);
  const env = Object.fromEntries(pod.spec.containers[0].env.map((entry) => [entry.name, entry.value]));
  const settings = {
    messageDelayLevel: DEFAULT_DELAY_LEVELS,
    ...parseProperties(files['server.conf'] + files['live.conf'] + (engine[`${group}.kept`] ?? '')),
    ...(inner && { innerClientAuthenticationCredentials: JSON.stringify({ accessKey: inner.accessKey }) }),
    brokerIP1: env.ADVERTISED_HOST ?? env.BROKER_HOST,
    brokerIP2: env.BROKER_HOST,
    listenPort: env.BROKER_PORT ?? '10911',
    brokerId: env.BROKER_ID ?? '-1',
    brokerRole: env.BROKER_ROLE ?? 'SLAVE',
    namesrvAddr: engine.namesrvAddr,
    brokerPermission: engine[`${group}.permission`] ?? '4',
  };
  if (inner && !store.accounts.has(inner.accessKey)) {
    const user = {
      username: inner.accessKey,
      password: inner.secretKey.trim(),
      userType: 'Super',
      userStatus: 'enable',
    } as const;
    store.accounts.set(user.username, { user, acl: [] });
  }
  const version: string = /rocketmq:(5\.\d+\.\d+)/.exec(pod.spec.containers[0].image)?.[1] ?? env.BROKER_VERSION;
  return { version, settings: new Map<string, string>(Object.entries(settings)) };
}
