export const count = (n: number, noun: string): string =>
  `${n} ${n === 1 ? noun : noun.replace(/(?<![aeiou])y$/, 'ie') + 's'}`;

/** Lists the first few items and counts the rest. */
export function some(items: readonly string[], shown = 4): string {
  if (items.length <= shown) return items.join(', ');
  return `${items.slice(0, shown - 1).join(', ')} and ${items.length - shown + 1} more`;
}

export function messageOf(error: unknown): string {
  // A host name with several addresses fails with one error for each, and no message of its own.
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join('; ');
  return typeof error === 'object' && error !== null && 'message' in error ? String(error.message) : String(error);
}

/** Spells out what a terminal or an editor would hide or obey, such as a mark that reverses the text after it. */
export const printable = (text: string): string =>
  text.replace(/[\p{Cc}\p{Cf}\p{Cs}\u2028\u2029]/gu, (char) =>
    char === '\n' ? '\\n' : `\\u{${char.codePointAt(0)?.toString(16)}}`,
  );

/** A peer's text, made fit for one line of an error. */
export const clipped = (text: string, most = 500): string =>
  printable(text.slice(0, most).replace(/\s+/g, ' ').trim()) + (text.length > most ? '...' : '');
