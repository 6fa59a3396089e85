import { KubeApi } from '../../kubernetes/api';
import { Manifest } from '../../model/manifest';
import { Memory, memoryData } from '../../model/memory';
import { engineName } from '../../model/names';
import { Action } from '../plan/actions';
import { OwnMarks, withOwnMarks } from '../state/own-objects';

type MemoryChange = Extract<Action, { type: `remember${string}` | 'amendGroup' | 'markRemoved' }>;

export const isMemoryChange = (action: Action): action is MemoryChange =>
  action.type.startsWith('remember') || action.type === 'amendGroup' || action.type === 'markRemoved';

/** Applies a patch to a table. An entry that the patch sets to undefined is removed. */
function patched<T>(before: Record<string, T> | undefined, patch: Record<string, T | undefined>): Record<string, T> {
  const entries = Object.entries({ ...before, ...patch });
  return Object.fromEntries(entries.filter((entry): entry is [string, T] => entry[1] !== undefined));
}

function changed(memory: Memory, change: MemoryChange): Memory {
  switch (change.type) {
    case 'remember':
      return { ...memory, ...change.facts };
    case 'rememberGroup': {
      const others = memory.groups.filter(({ name }) => name !== change.name);
      return { ...memory, groups: change.group ? [...others, change.group] : others };
    }
    case 'amendGroup':
      return {
        ...memory,
        groups: memory.groups.map((one) => (one.name === change.name ? { ...one, ...change.facts } : one)),
      };
    case 'rememberTransfer': {
      const others = memory.transfers.filter(({ topic }) => topic !== change.topic);
      return { ...memory, transfers: change.transfer ? [...others, change.transfer] : others };
    }
    case 'rememberDownPod': {
      const others = Object.entries(memory.downPods ?? {}).filter(([pod]) => pod !== change.pod);
      const own = change.byChange === undefined ? [] : [[change.pod, { byChange: change.byChange }] as const];
      return { ...memory, downPods: Object.fromEntries([...others, ...own]) };
    }
    case 'rememberLostId':
      return { ...memory, lostIds: { ...memory.lostIds, [change.pod]: change.time } };
    case 'rememberMembers':
      return { ...memory, members: patched(memory.members, change.members) };
    case 'rememberRestore':
      return { ...memory, restores: patched(memory.restores, { [change.name]: change.restore }) };
    case 'rememberSyncEpochs':
      return { ...memory, syncEpochs: patched(memory.syncEpochs, change.epochs) };
    case 'markRemoved': {
      const others = memory.removed.filter((name) => name !== change.name);
      return { ...memory, removed: change.removed ? [...others, change.name] : others };
    }
  }
}

/**
 * Writes the engine's ConfigMap, one write after another. The changes that arrive during a write go together in the
 * next. It fails if anyone else has written the ConfigMap since it was read.
 */
export class MemoryWriter {
  private last: Promise<unknown> = Promise.resolve();
  private next?: { readonly changes: MemoryChange[]; readonly done: Promise<void> };

  constructor(
    private readonly api: KubeApi,
    private readonly marks: OwnMarks,
    private memory: Memory,
    private object: Manifest | undefined,
  ) {}

  write(change: MemoryChange): Promise<void> {
    if (!this.next) {
      const changes: MemoryChange[] = [];
      const done = this.last.then(() => {
        this.next = undefined;
        return this.save(changes.reduce(changed, this.memory));
      });
      this.next = { changes, done };
      this.last = done.catch(() => undefined);
    }
    this.next.changes.push(change);
    return this.next.done;
  }

  private async save(memory: Memory): Promise<void> {
    const name = engineName(this.marks.cluster);
    const metadata = withOwnMarks({ name, ...this.object?.metadata }, 'engine', this.marks);
    this.object = await this.api.save<'ConfigMap'>({ kind: 'ConfigMap', metadata, data: memoryData(memory) });
    this.memory = memory;
  }
}
