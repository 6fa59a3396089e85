/** The one grammar of a Kubernetes quantity, such as `100Gi`, `5e9` or `500m`. No resource takes a negative one. */
const QUANTITY = /^\+?(\d+\.?\d*|\.\d+)(?:([KMGTPE])i|([numkMGTPE])|[eE]([+-]?\d+))?$/;
const EXPONENTS: Readonly<Record<string, number>> = { n: -9, u: -6, m: -3, k: 3, M: 6, G: 9, T: 12, P: 15, E: 18 };

/** In bytes or in processors. NaN for what is no quantity. */
export function amountOf(quantity: string): number {
  const [, digits, binary, decimal = '', exponent = '0'] = QUANTITY.exec(quantity) ?? [];
  if (binary) return Number(digits) * 1024 ** (1 + 'KMGTPE'.indexOf(binary));
  return Number(`${digits}e${EXPONENTS[decimal] ?? exponent}`);
}

export const isQuantity = (text: string): boolean => QUANTITY.test(text);

/** Kubernetes rounds a part of a byte up. It gives `1.1Gi` back as `1181116006400m`. */
export const bytesOf = (quantity: string): number => Math.ceil(amountOf(quantity));

/** Thousandths of a processor. NaN for a size too: Kubernetes takes `500M` as CPU, and no node has that much. */
export const millisOf = (quantity: string): number =>
  /[ikMGTPE]$/.test(quantity) ? NaN : Math.round(1000 * amountOf(quantity));
