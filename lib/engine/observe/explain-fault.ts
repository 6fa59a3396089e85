import { KubeApi } from '../../kubernetes/api';
import { messageOf } from '../../model/text';
import { Observed } from '../state/observed';
import { Fault } from '../plan/plan';

const LOG_LINES = 15;
const EVENTS = 5;

/** A fault with its evidence: the pod's events and its last log lines. */
export async function explainFault(api: KubeApi, fault: Fault, { events, pods }: Observed): Promise<string> {
  const uid = pods.get(fault.pod)?.metadata.uid;
  const own = events.filter(({ involvedObject }) => uid !== undefined && involvedObject.uid === uid).slice(-EVENTS);
  const lines = own.map(({ reason, message }) => `event ${reason}: ${message}`);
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
