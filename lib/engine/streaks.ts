/** Tells how long each of a changing set of things has been there without a break. */
export class Streaks {
  private streaks = new Map<string, { readonly since: number; readonly sightings: number }>();

  /** Records what is there now, and forgets all else. */
  update(keys: readonly string[], now: number): void {
    this.streaks = new Map(
      keys.map((key) => [key, { since: this.streaks.get(key)?.since ?? now, sightings: this.sightings(key) + 1 }]),
    );
  }

  age(key: string, now: number): number {
    return now - (this.streaks.get(key)?.since ?? now);
  }

  ages(now: number): Map<string, number> {
    return new Map([...this.streaks].map(([key, { since }]) => [key, now - since]));
  }

  sightings(key: string): number {
    return this.streaks.get(key)?.sightings ?? 0;
  }
}
