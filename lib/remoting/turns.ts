const AT_ONCE = 2;
const LONGEST_TURN_MS = 3000;

/**
 * Lets only a few pieces of work run at once, to bound the memory that their large replies take.
 * A turn ends after a while even if its work has not, so that a silent broker does not hold up the others.
 */
export class Turns {
  private free = AT_ONCE;
  private readonly waiting: (() => void)[] = [];

  async take<T>(work: () => Promise<T>): Promise<T> {
    if (this.free > 0) this.free--;
    else await new Promise<void>((start) => this.waiting.push(start));

    let ended = false;
    const end = (): void => {
      if (ended) return;
      ended = true;
      const next = this.waiting.shift();
      if (next) next();
      else this.free++;
    };
    const timer = setTimeout(end, LONGEST_TURN_MS);
    try {
      return await work();
    } finally {
      clearTimeout(timer);
      end();
    }
  }
}
