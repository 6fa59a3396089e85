/** A seeded source of choices (mulberry32). */
export class Random {
  constructor(private state: number) {
    this.state = Math.imul(state ^ (state >>> 15), 0x2c1b3c6d);
  }

  /** A whole number from 0 up to, but not including, the limit. */
  below(limit: number) {
    this.state = (this.state + 0x6d2b79f5) | 0;
    let bits = Math.imul(this.state ^ (this.state >>> 15), 1 | this.state);
    bits = (bits + Math.imul(bits ^ (bits >>> 7), 61 | bits)) ^ bits;
    return Math.floor((((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32) * limit);
  }

  chance(percent: number) {
    return this.below(100) < percent;
  }

  oneOf<T>(...items: T[]) {
    return items[this.below(items.length)];
  }

  weighted<T>(choices: readonly (readonly [T, number])[]) {
    let left = this.below(choices.reduce((sum, [, weight]) => sum + weight, 0));
    return choices.find(([, weight]) => (left -= weight) < 0)![0];
  }
}
