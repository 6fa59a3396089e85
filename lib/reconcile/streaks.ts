/** Tells how long each of a changing set of things has been there without a break. */
export class Streaks {
  private since = new Map<string, number>();

  /** Records what is there now, forgets all else, and returns what is new. */
  update(keys: readonly string[], now: number): Set<string> {
    const fresh = new Set(keys.filter((key) => !this.since.has(key)));
    this.since = new Map(keys.map((key) => [key, this.since.get(key) ?? now]));
    return fresh;
  }

  age(key: string, now: number): number {
    return now - (this.since.get(key) ?? now);
  }
}
