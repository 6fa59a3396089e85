/** What a broker's start script decides. test/unit/scripts/start-cases.test.ts holds this and the script to one table. */
import { isStaticMaster } from '../../../lib/model/names';

export interface Situation {
  readonly pod: string;
  readonly group: string;
  readonly isOnEmptyDir: boolean;
  /** The data of the engine's ConfigMap. */
  readonly engine: Readonly<Record<string, string>>;
  /** Whether another member is master. */
  readonly hasMaster: boolean;
  readonly store: {
    /** A broker of this library has run on it if there are any. */
    readonly starts: readonly string[];
    readonly hasLog: boolean;
    readonly isShort: boolean;
    readonly loss?: string;
  };
}

export type Decision =
  | 'starts'
  | 'starts empty'
  | 'cuts its log'
  | 'cuts its log, and drops its id'
  | 'waits for a store'
  | 'waits for segments';

function isInDoubt({ pod, group, isOnEmptyDir, engine, store }: Situation) {
  if (isOnEmptyDir) return false;
  const noted = engine[`${pod}.start`];
  if (noted) return !store.starts.includes(noted);
  const isPeersNote = ([key, note]: string[]) =>
    new RegExp(`^${group}-\\d-0\\.start$`).test(key) && !note.startsWith('given up');
  if (store.starts.length > 0 || (store.hasLog && !isStaticMaster(pod))) return false;
  return `${group}.layout` in engine || Object.entries(engine).some(isPeersNote);
}

export function decisionIn(situation: Situation): Decision {
  const { pod, engine, store } = situation;
  const mayFollow = situation.hasMaster && !isStaticMaster(pod);
  if (isInDoubt(situation)) return mayFollow ? 'starts empty' : 'waits for a store';
  if (!store.isShort) return 'starts';
  if (store.loss !== undefined && engine[`${pod}.cut`] === store.loss) return 'cuts its log';
  return mayFollow ? 'cuts its log, and drops its id' : 'waits for segments';
}
