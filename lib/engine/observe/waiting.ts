import { KubeApi } from '../../kubernetes/api';
import { isRunning, isTerminating, Pod, serverStatus } from '../../kubernetes/objects';
import { mapBounded } from '../../model/concurrency';
import { SHORTFALL, WAITING_LINE } from '../../model/notices';
import { ShortLog, WaitingForData } from '../state/observed';

/** A start script that waits for data has no broker to ask, and says so in its log every few seconds. */
export async function observeWaiting(api: KubeApi, silent: readonly Pod[]): Promise<Map<string, WaitingForData>> {
  const starting = silent.filter(
    (pod) => isRunning(pod) && !isTerminating(pod) && serverStatus(pod)?.started === false,
  );
  const found = await mapBounded(starting, async (pod): Promise<[string, WaitingForData][]> => {
    const { name } = pod.metadata;
    // A log that cannot be read leaves it a pod that does not start, which is a fault of its own.
    const log = await api.logs(name, serverStatus(pod)?.name ?? '', 1, false).catch(() => '');
    const waiting = readWaitingLine(log.trim());
    return waiting ? [[name, waiting]] : [];
  });
  return new Map(found.flat());
}

/** Undefined for any other line. A short log that cannot be read must not pass for an empty volume. */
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
    missing,
  };
  return { ...waiting, shortLog };
}
