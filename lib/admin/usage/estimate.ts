/** Estimates a topic's bytes on one broker from the sizes of a bounded number of its messages. */

/** Consecutive messages of one queue. */
export interface Span {
  readonly queue: number;
  readonly from: number;
  readonly length: number;
}

export interface Sample extends Span {
  /** How many messages around it are taken to be like it. */
  readonly standsFor: number;
}

const SAMPLES = 16;
const SAMPLE_LENGTH = 32;

/**
 * Cuts the queues into stretches of about equal length, and takes the middle of each, since sizes change with time and
 * differ between queues. There are at most twice `SAMPLES`.
 */
export function samplesOf(queues: readonly Span[]): Sample[] {
  const total = queues.reduce((sum, { length }) => sum + length, 0);
  const stretch = Math.max(SAMPLE_LENGTH, Math.ceil(total / SAMPLES));
  const all = queues.flatMap(({ queue, from, length }) =>
    Array.from({ length: Math.ceil(length / stretch) }, (_, i): Sample => {
      const standsFor = Math.min(stretch, length - i * stretch);
      const taken = Math.min(SAMPLE_LENGTH, standsFor);
      return { queue, from: from + i * stretch + Math.floor((standsFor - taken) / 2), length: taken, standsFor };
    }),
  );
  if (all.length <= 2 * SAMPLES) return all;
  // Of a topic with many queues, each stretch is chosen with a chance that grows with its length.
  const step = total / SAMPLES;
  let passed = step / 2;
  return all.flatMap((sample) => {
    const steps = Math.floor((passed + sample.standsFor) / step) - Math.floor(passed / step);
    passed += sample.standsFor;
    return steps > 0 ? { ...sample, standsFor: steps * step } : [];
  });
}

export function estimateBytes(
  messages: number,
  samples: readonly { readonly standsFor: number; readonly sizes: readonly number[] }[],
): number {
  let [bytes, covered] = [0, 0];
  for (const { standsFor, sizes } of samples.filter(({ sizes }) => sizes.length > 0)) {
    bytes += (standsFor * sizes.reduce((sum, size) => sum + size, 0)) / sizes.length;
    covered += standsFor;
  }
  // With no sample left, the messages have expired since they were counted.
  return covered === 0 ? 0 : Math.round((bytes * messages) / covered);
}
