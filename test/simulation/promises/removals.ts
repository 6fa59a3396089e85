/** Holds `diff` to what the engine then does: whatever a change removes, `diff` named before it was applied. */
import { diff } from '../../../lib/diff/diff';
import { Diff } from '../../../lib/diff/findings/report';
import { Synthesis } from '../../../lib/diff/reading/synthesis';
import { INNER_USER_PREFIX } from '../../../lib/model/entries/entry-names';
import { Label } from '../../../lib/model/names';
import { GUEST } from '../changes';
import type { Simulation } from '../simulation';
import { Version } from '../versions';

interface Removal {
  readonly what: string;
  /** How many versions had been applied by then. */
  readonly versions: number;
  /** Whether this change is the likeliest to have named it. Its diff is then asked first. */
  readonly isCause: (old: Version, current: Version) => boolean;
  readonly isNamedIn: (said: Diff) => boolean;
}

/** A diff costs as much as a short run, and neighbouring seeds make the same changes. */
const known = new WeakMap<Version, WeakMap<Version, Promise<Diff>>>();

function diffBetween(old: Version, current: Version) {
  if (!known.has(old)) known.set(old, new WeakMap());
  const byNext = known.get(old)!;
  if (!byNext.has(current))
    byNext.set(current, diff(new Synthesis('old', old.objects), new Synthesis('new', current.objects)));
  return byNext.get(current)!;
}

const loses = (subject: string, name: string) => (said: Diff) =>
  said.clusters[0].losses.some((loss) => loss.subject === subject && loss.name === name);

export class Removals {
  diffBetween = diffBetween;
  private readonly versions: Version[];
  private readonly removals = new Map<string, Removal>();

  constructor(private readonly simulation: Simulation) {
    this.versions = [simulation.wanted];
  }

  applying(version: Version) {
    if (version !== this.versions.at(-1)) this.versions.push(version);
  }

  removing({ kind, metadata: { name, labels = {} } }) {
    const group = labels[Label.group];
    const has = ({ objects }: Version) => objects.some((one) => one.kind === kind && one.metadata.name === name);
    if (kind === 'Pod' || !this.versions.some(has)) return;
    // A new group that is applied in the same second as the version before it passes for one that was dropped.
    if (group && has(this.simulation.wanted) && !this.simulation.world.groups.get(group)?.opened) return;
    const isCause = (old: Version, current: Version) => has(old) && !has(current);
    const what = `${kind} ${name}`;
    if (kind === 'StatefulSet' && this.versions.some(({ declaration }) => declaration.stopped))
      return this.note(what, isCause, (said) => loses('cluster', 'mq')(said) || loses('broker group', group)(said));
    if (kind === 'StatefulSet' && group) return this.note(what, isCause, loses('broker group', group));
    // The other objects of a broker group serve only its brokers.
    if (!group)
      this.note(what, isCause, ({ kubernetes }) =>
        kubernetes.objects.some((one) => one.kind === 'remove' && one.name === `${kind}/${name}`),
      );
  }

  /** `write` is what a server was asked to do. A group that has not opened holds nothing but copies. */
  noteWrite(write: string) {
    const [, noun, name, group] = /^delete (topic|consumer group|user) (\S+) on (mq-\d+)/.exec(write) ?? [];
    if (!noun || name === GUEST || name.startsWith(INNER_USER_PREFIX)) return;
    if (!this.simulation.world.groups.get(group)?.opened) return;
    const moves = ({ desired }: Version) => desired.transfers.some(({ topic }) => topic === name);
    this.note(`${noun} ${name} on ${group}`, (old, current) => !moves(old) && moves(current), loses(noun, name));
  }

  /** Only a run that has removed something pays for a diff. */
  async judge() {
    for (const { what, versions, isCause, isNamedIn } of this.removals.values()) {
      const changes = this.versions.slice(1, versions).map((current, i) => [this.versions[i], current] as const);
      changes.sort((a, b) => Number(isCause(...b)) - Number(isCause(...a)));
      let isNamed = false;
      for (const change of changes) isNamed ||= isNamedIn(await this.diffBetween(...change));
      if (!isNamed) this.simulation.fail('removes only what diff named', `${what} is deleted, and no diff named it`);
    }
  }

  private note(what: string, isCause: Removal['isCause'], isNamedIn: Removal['isNamedIn']) {
    if (!this.removals.has(what)) this.removals.set(what, { what, versions: this.versions.length, isCause, isNamedIn });
  }
}
