import { KubeApi } from '../../kubernetes/api';
import { Kind, KubeEvent, RESOURCES } from '../../kubernetes/objects';
import { Accident, runbookOf } from '../../model/accidents';
import { hashOf } from '../../support/hash';
import { Manifest } from '../../model/manifest';
import { Observed } from '../state/observed';

/** Publishes an Event for each accident: on the pod that it concerns, or else on the cluster's index. */
export async function publishEvents(api: KubeApi, accidents: readonly Accident[], observed: Observed): Promise<void> {
  for (const { kind, subject, message } of accidents) {
    const object = observed.pods.get(subject) ?? observed.index;
    const type = kind === 'BrokerEvicted' ? 'Normal' : 'Warning';
    const news = { type, reason: kind, message: `${message} (${runbookOf(kind)})` } as const;
    if (object) await publishEvent(api, object, news, observed.now);
  }
}

/** Publishes one Event and ignores any failure, since an Event is never worth ending a run for. */
export async function publishEvent(
  api: KubeApi,
  { kind, metadata: { name, uid } }: Manifest,
  news: Pick<KubeEvent, 'type' | 'reason' | 'message'>,
  now: number,
): Promise<void> {
  const event = {
    kind: 'Event',
    metadata: { name: `${name}.${hashOf([news, now])}` },
    involvedObject: { apiVersion: RESOURCES[kind as Kind].apiVersion, kind, namespace: api.namespace, name, uid },
    source: { component: 'cdk8s-rocketmq' },
    lastTimestamp: new Date(now).toISOString(),
    ...news,
  } as const;
  await api.save<'Event'>(event).catch(() => undefined);
}
