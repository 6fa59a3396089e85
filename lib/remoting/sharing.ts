/** Brokers answer nearly alike, so what they have in common is kept once, and only while some caller still holds it. */

/** Values by key. It keeps none of them alive. */
export class WeakCache<T extends object> {
  private readonly refs = new Map<string, WeakRef<T>>();
  private readonly cleaner = new FinalizationRegistry<string>((key) => {
    // The key may have got a new value since the old one was collected.
    if (!this.refs.get(key)?.deref()) this.refs.delete(key);
  });

  obtain(key: string, make: () => T): T {
    const known = this.refs.get(key)?.deref();
    if (known) return known;
    const value = make();
    this.refs.set(key, new WeakRef(value));
    this.cleaner.register(value, key);
    return value;
  }
}

/** A map that differs from another in more than this share of its keys is kept whole. */
const MOST_DIFFERENT = 1 / 32;

/** Keeps maps that are nearly equal as one whole map and each one's differences from it. Values compare by identity. */
export class MapPool<T extends object | string | number> {
  private bases: WeakRef<ReadonlyMap<string, T>>[] = [];

  /** The result has the same entries, perhaps in another order. The caller must not change `map` afterwards. */
  share(map: ReadonlyMap<string, T>): ReadonlyMap<string, T> {
    this.bases = this.bases.filter((ref) => ref.deref());
    for (const ref of this.bases) {
      const base = ref.deref();
      const patch = base && patchBetween(base, map, map.size * MOST_DIFFERENT);
      if (patch) return patch.size === 0 ? base : new PatchedMap(base, patch, map.size);
    }
    this.bases.unshift(new WeakRef(map));
    return map;
  }
}

/** Undefined removes a key. */
type Patch<T> = ReadonlyMap<string, T | undefined>;

/** What turns `base` into `map`, unless that takes more than `most` changes. */
export function patchBetween<T>(
  base: ReadonlyMap<string, T>,
  map: ReadonlyMap<string, T>,
  most: number,
): Patch<T> | undefined {
  const patch = new Map<string, T | undefined>();
  let added = 0;
  for (const [key, value] of map) {
    const old = base.get(key);
    if (old === value) continue;
    if (old === undefined) added++;
    if (patch.set(key, value).size > most) return undefined;
  }
  const removed = base.size + added - map.size;
  if (patch.size + removed > most) return undefined;
  if (removed > 0) for (const key of base.keys()) if (!map.has(key)) patch.set(key, undefined);
  return patch;
}

class PatchedMap<T> implements ReadonlyMap<string, T> {
  constructor(
    private readonly base: ReadonlyMap<string, T>,
    private readonly patch: Patch<T>,
    readonly size: number,
  ) {}

  get(key: string): T | undefined {
    return this.patch.has(key) ? this.patch.get(key) : this.base.get(key);
  }

  has(key: string): boolean {
    return this.get(key) !== undefined;
  }

  *entries(): MapIterator<[string, T]> {
    for (const entry of this.base) if (!this.patch.has(entry[0])) yield entry;
    for (const [key, value] of this.patch) if (value !== undefined) yield [key, value];
  }

  *keys(): MapIterator<string> {
    for (const key of this.base.keys()) if (!this.patch.has(key)) yield key;
    for (const [key, value] of this.patch) if (value !== undefined) yield key;
  }

  *values(): MapIterator<T> {
    for (const [key, value] of this.base) if (!this.patch.has(key)) yield value;
    for (const value of this.patch.values()) if (value !== undefined) yield value;
  }

  forEach(visit: (value: T, key: string, map: ReadonlyMap<string, T>) => void, self?: unknown): void {
    for (const [key, value] of this) visit.call(self, value, key, this);
  }

  [Symbol.iterator](): MapIterator<[string, T]> {
    return this.entries();
  }
}
