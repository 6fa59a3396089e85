/** Stakater's Reloader with `--auto-reload-all`: it edits a workload whenever a ConfigMap or a Secret that it mounts changes. */
import { hashOf } from '../../../../lib/support/hash';
import type { World } from '../world';
import { Platform } from './platform';

export class Reloader implements Platform {
  readonly edited: string[] = [];
  private readonly contents = new Map<string, string>();

  /** Other tools of this kind do not know its annotation. */
  constructor(
    private readonly world: World,
    private readonly heedsAnnotation = true,
  ) {
    this.react();
  }

  react() {
    const { api } = this.world;
    for (const { kind, metadata, data } of [...api.all('ConfigMap'), ...api.all('Secret')]) {
      const [before, hash] = [this.contents.get(metadata.uid), hashOf(data ?? {})];
      this.contents.set(metadata.uid, hash);
      const isIgnored = this.heedsAnnotation && metadata.annotations?.['reloader.stakater.com/ignore'] === 'true';
      if (before === undefined || before === hash || isIgnored) continue;
      const mounts = ({ configMap, secret }) =>
        (kind === 'Secret' ? secret?.secretName : configMap?.name) === metadata.name;
      for (const set of api.all('StatefulSet').filter(({ spec }) => spec.template.spec.volumes.some(mounts))) {
        this.edited.push(`${set.metadata.name} for ${kind}/${metadata.name}`);
        api.put({ ...set, status: { updateRevision: hashOf([set.status.updateRevision, hash]) } });
      }
    }
  }
}
