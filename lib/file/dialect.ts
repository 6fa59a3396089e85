/** How a file writes the values for which TypeScript has classes. */
import { Chart, Duration, Size } from 'cdk8s';
import { Cpu } from 'cdk8s-plus-27';
import { Construct } from 'constructs';
import { KUBERNETES_MAKERS } from '../constructs/support/props/normalize';
import { Dialect } from '../constructs/support/props/review';
import { NAMES } from '../constructs/support/props/wording';
import { bytesOf, millisOf } from '../support/quantity';
import { DURATION } from './kinds';

const MILLISECONDS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

const textOf = (given: unknown): string => (typeof given === 'string' || typeof given === 'number' ? `${given}` : '');

function durationOf(given: unknown): Duration | null {
  if (typeof given !== 'string' || !DURATION.test(given)) return null;
  const parts = [...given.matchAll(/([\d.]+)([a-z]+)/g)];
  return Duration.millis(
    parts.reduce((sum, [, amount, unit = '']) => sum + Number(amount) * (MILLISECONDS[unit] ?? 0), 0),
  );
}

/** A bare number is bytes and `512m` is half of one, and nobody means either for a disk or a heap. */
function sizeOf(given: unknown): Size | null {
  const bytes = /[ikMGTPE]$/.test(textOf(given)) ? bytesOf(textOf(given)) : NaN;
  // cdk8s does not round a Size that is given in MiB, and a JVM takes no fraction.
  return Number.isFinite(bytes) ? Size.mebibytes(Math.floor(bytes / 2 ** 20)) : null;
}

function cpuOf(given: unknown): Cpu | null {
  const millis = millisOf(textOf(given));
  if (!Number.isFinite(millis)) return null;
  return textOf(given).endsWith('m') ? Cpu.millis(millis) : Cpu.units(millis / 1000);
}

function chartOf(scope: Construct, given: unknown): object | null {
  if (typeof given !== 'string' || !/^[a-z][a-z0-9-]{0,62}$/.test(given)) return null;
  const { root } = scope.node;
  return root.node.tryFindChild(given) ?? new Chart(root, given);
}

export const fileDialect = (scope: Construct): Dialect => ({
  makers: { ...KUBERNETES_MAKERS, Duration: durationOf, Size: sizeOf, Cpu: cpuOf, Chart: (id) => chartOf(scope, id) },
  keepsEmptyEntries: true,
  names: {
    ...NAMES,
    string: 'a string, in quotes',
    undefined: 'leave it out',
    Size: 'a size, such as 512Mi or 4Gi',
    Duration: 'a duration, such as 500ms, 30s or 1h30m',
    Cpu: 'a number of processors, such as 2 or 500m',
    Chart: 'a name for its file, such as vendor',
    Date: 'no value, since the API server sets it',
  },
});
