/** Tells how long each of a changing set of things has been there without a break. */
export class Streaks {
  private since = new Map<string, number>();

  /** Records what is there now, and forgets all else. */
  update(keys: readonly string[], now: number): void {
    this.since = new Map(keys.map((key) => [key, this.since.get(key) ?? now]));
  }

  /** Zero for one that the last update saw first. */
  age(key: string, now: number): number {
    return now - (this.since.get(key) ?? now);
  }
}
