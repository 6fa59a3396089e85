import { KubeApi } from '../../kubernetes/api';
import { Manifest } from '../../model/manifest';
import { Memory, memoryData } from '../../model/memory';
import { engineName, Label } from '../../model/names';

/** Writes the engine's ConfigMap, one change after another. It fails if anyone else has written it since it was read. */
export class MemoryWriter {
  private last: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly api: KubeApi,
    private readonly cluster: string,
    private memory: Memory,
    private object: Manifest | undefined,
  ) {}

  update(change: (memory: Memory) => Memory): Promise<void> {
    const done = this.last.then(async () => {
      const memory = change(this.memory);
      const labels = { [Label.role]: 'engine', [Label.cluster]: this.cluster };
      const metadata = { name: engineName(this.cluster), labels, ...this.object?.metadata };
      this.object = await this.api.save<'ConfigMap'>({ kind: 'ConfigMap', metadata, data: memoryData(memory) });
      this.memory = memory;
    });
    this.last = done.catch(() => undefined);
    return done;
  }
}
