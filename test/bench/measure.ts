export const RUNS = Number(process.env.BENCH_RUNS ?? 5);

export const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];

export async function seconds(work: () => Promise<unknown> | unknown) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

/** Collects samples by name, and prints ratios of their medians. */
export class Samples {
  private readonly values = new Map<string, number[]>();

  add(name: string, value: number) {
    this.values.set(name, [...(this.values.get(name) ?? []), value]);
  }

  async time(name: string, work: () => Promise<unknown> | unknown) {
    this.add(name, await seconds(work));
  }

  compare(a: string, b: string, unit: string, most: number) {
    const [ours, theirs] = [a, b].map((name) => this.values.get(name)!);
    const show = (values: number[]) =>
      `${median(values).toFixed(2)} ${unit} (${Math.min(...values).toFixed(2)} to ${Math.max(...values).toFixed(2)})`;
    const ratio = median(ours) / median(theirs);
    console.log(
      `${a}: ${show(ours)}\n${b}: ${show(theirs)}\n  ratio ${ratio.toFixed(2)}, target at most ${most.toFixed(2)}: ${ratio <= most ? 'met' : 'MISSED'}\n`,
    );
  }
}

export const topicNames = (count: number) => Array.from({ length: count }, (_, i) => `bench-topic-${i}`);
