import { KubeApi } from '../../kubernetes/api';
import { isRunning, isTerminating, Pod, serverStatus } from '../../kubernetes/objects';
import { mapBounded } from '../../support/concurrency';
import { SHORTFALL, WAITING_LINE } from '../../model/notices';
import { ShortLog, WaitingForData } from '../state/observed';

/**
 * Finds the brokers whose start scripts wait for data. Such a pod runs no broker that could be asked, so the script
 * writes its state to the pod's log every few seconds.
 */
export async function observeWaiting(api: KubeApi, silent: readonly Pod[]): Promise<Map<string, WaitingForData>> {
  const starting = silent.filter(
    (pod) => isRunning(pod) && !isTerminating(pod) && serverStatus(pod)?.started === false,
  );
  const found = await mapBounded(starting, async (pod): Promise<[string, WaitingForData][]> => {
    const { name } = pod.metadata;
    // If the log cannot be read, the pod counts as one that does not start, and is reported as that.
    const log = await api.logs(name, serverStatus(pod)?.name ?? '', 1, false).catch(() => '');
    const waiting = readWaitingLine(log.trim());
    return waiting ? [[name, waiting]] : [];
  });
  return new Map(found.flat());
}

/**
 * Parses a start script's line about waiting for data, and returns undefined for any other line. That includes a line
 * whose part about a short log is malformed, which must not pass for an empty volume.
 */
export function readWaitingLine(line: string): WaitingForData | undefined {
  const [, loss, copied, shortfall] = WAITING_LINE.exec(line) ?? [];
  if (!loss) return undefined;
  const waiting = { loss, copiedKiB: Number(copied) };
  if (shortfall === undefined) return waiting;
  const [, end, endEpoch, had, hadEpoch, missing] = SHORTFALL.exec(shortfall) ?? [];
  if (!end || !had || !missing) return undefined;
  const shortLog: ShortLog = {
    end: { epoch: Number(endEpoch), offset: BigInt(end) },
    had: had === '0' ? undefined : { epoch: Number(hadEpoch), offset: BigInt(had) },
    lastEpoch: Math.max(Number(endEpoch), Number(hadEpoch)),
    missing,
  };
  return { ...waiting, shortLog };
}
