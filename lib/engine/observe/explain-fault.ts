import { KubeApi } from '../../kubernetes/api';
import { messageOf } from '../../support/text';
import { Observed } from '../state/observed';
import { eventsAbout, unboundClaimsOf } from '../state/pod-events';
import { Fault } from '../plan/plan';

const LOG_LINES = 15;
const EVENTS = 5;

/** A fault with its evidence: the events of the pod's unbound claims, the pod's own, and its last log lines. */
export async function explainFault(api: KubeApi, fault: Fault, observed: Observed): Promise<string> {
  const pod = observed.pods.get(fault.pod);
  const lines = (pod ? [...unboundClaimsOf(pod, observed), pod] : []).flatMap((object) =>
    eventsAbout(object, observed)
      .slice(-EVENTS)
      .map(({ reason, message }) => `${object === pod ? 'event' : "its claim's event"} ${reason}: ${message}`),
  );
  if (fault.container) {
    const log = await api
      .logs(fault.pod, fault.container, LOG_LINES, false)
      .catch((error: unknown) => `(${messageOf(error)})`);
    lines.push(
      ...log
        .trimEnd()
        .split('\n')
        .map((line) => `log: ${line}`),
    );
  }
  return [`${fault.pod} ${fault.symptom}: ${fault.reason}`, ...lines].join('\n  ');
}
