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

const unescape = (text: string): string =>
  text.replace(/\\u([\da-f]{4})/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));

/** Reads what `formatProperties` wrote, and the lines that an overlay may have added. A later key wins, as in Java. */
export function parseProperties(text: string): Map<string, string> {
  const lines = [...text.matchAll(/^[ \t]*([^\s=:#!][^\s=:]*)[ \t]*[=:]?[ \t]*(.*)$/gm)];
  return new Map(lines.map(([, key = '', value = '']) => [unescape(key), unescape(value)]));
}
