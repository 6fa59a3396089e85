import { parseLines } from 'dot-properties';

const escapeChar = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;

/**
 * Writes Java properties. All that Java could misread (line ends, backslashes, a leading space,
 * non-ASCII) becomes a \u escape, so a value is always one line and arrives as given.
 */
export function formatProperties(properties: Readonly<Record<string, string>>): string {
  return Object.entries(properties)
    .map(([key, value]) => `${key.replace(/[^\w.-]/g, escapeChar)}=${value.replace(/^ |[^ -[\]-~]/g, escapeChar)}\n`)
    .join('');
}

/** Reads Java properties. A later key wins, as in Java. */
export const parseProperties = (text: string): Map<string, string> =>
  new Map(
    parseLines(text)
      .filter((line) => typeof line !== 'string')
      .map(([key = '', value = '']) => [key, value]),
  );
