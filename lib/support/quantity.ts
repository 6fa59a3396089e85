const POWERS = 'KMGTPE';

/** The bytes in a Kubernetes quantity such as `100Gi` or `5e9`. NaN for anything else. */
export function bytesOf(quantity: string): number {
  const [, digits, prefix, binary] = /^([\d.]+(?:[eE][+-]?\d+)?)(?:([kKMGTPE])(i)?)?$/.exec(quantity) ?? [];
  return Number(digits) * (binary ? 1024 : 1000) ** (prefix ? 1 + POWERS.indexOf(prefix.toUpperCase()) : 0);
}

export const isQuantity = (text: string): boolean =>
  /^\+?(\d+\.?\d*|\.\d+)([KMGTPE]i|[numkMGTPE]|[eE][+-]?\d+)?$/.test(text);
