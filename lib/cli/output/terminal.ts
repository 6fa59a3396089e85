/** All that is printed passes through here, so that no name or message body can give orders to a terminal. */
import { createColors } from 'picocolors';
import stringWidth from 'string-width';
import { printable } from '../../support/text';

const COLOURS = { good: 'green', warning: 'yellow', bad: 'red', heading: 'bold', faint: 'dim' } as const;
export type Tone = keyof typeof COLOURS;

export type Span = string | { readonly text: string; readonly tone: Tone };
export type Line = Span | readonly Span[];
/** Null is what could not be read. */
export type Cell = Span | number | null;

export const toned = (tone: Tone | undefined, text: string): Span => (tone ? { text, tone } : text);

const spansOf = (line: Line): readonly Span[] => (Array.isArray(line) ? (line as readonly Span[]) : [line as Span]);
const textOf = (span: Span): string => printable(typeof span === 'string' ? span : span.text);
/** In a terminal's columns, of which a Chinese character takes two. */
function widthOf(span: Span): number {
  const text = textOf(span);
  // Most cells are ASCII, and a table may have 100,000 of them.
  return /[^ -~]/.test(text) ? stringWidth(text) : text.length;
}

export const indented = (lines: readonly Line[]): Line[] => lines.map((line) => ['  ', ...spansOf(line)]);

/** With an empty line after it. With no rows there is no table. */
export function table(header: readonly string[], rows: readonly (readonly Cell[])[]): Line[] {
  if (rows.length === 0) return [];
  const spanOf = (cell: Cell): Span =>
    cell === null ? toned('warning', '?') : typeof cell === 'number' ? String(cell) : cell;
  const grid = [header.map((text) => toned('heading', text)), ...rows.map((row) => row.map(spanOf))];
  const widths = header.map((_, column) => grid.reduce((most, row) => Math.max(most, widthOf(row[column] ?? '')), 0));
  const padded = (span: Span, column: number): Span[] => [span, ' '.repeat(2 + (widths[column] ?? 0) - widthOf(span))];
  return [...grid.map((row) => row.flatMap(padded).slice(0, -1)), ''];
}

export function render(lines: readonly Line[], coloured = false): string {
  const colours = createColors(coloured);
  const paint = (span: Span): string =>
    typeof span === 'string' ? textOf(span) : colours[COLOURS[span.tone]](textOf(span));
  return lines.map((line) => `${spansOf(line).map(paint).join('').trimEnd()}\n`).join('');
}

/** `hasColors` knows of NO_COLOR and of dumb terminals. */
export const wantsColour = (stream: NodeJS.WriteStream): boolean => stream.isTTY === true && stream.hasColors();

export function print(lines: readonly Line[], stream: NodeJS.WriteStream = process.stdout): void {
  stream.write(render(lines, wantsColour(stream)));
}

/** JSON leaves some characters as they are that a terminal obeys. Escaped, they are the same value. */
export function jsonText(value: unknown, indent?: number): string {
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(value, undefined, indent).replace(/[\x7f-\x9f\p{Cf}\u2028\u2029]/gu, (char) =>
    char.split('').map(escape).join(''),
  );
}

export function printJson(value: unknown): void {
  process.stdout.write(`${jsonText(value, 2)}\n`);
}

function printLabelled(label: Span, message: string): void {
  const [first = '', ...rest] = message.split('\n');
  print([[label, ` ${first}`], ...rest], process.stderr);
}

export const printError = (message: string): void => printLabelled(toned('bad', 'error:'), message);
export const printWarning = (message: string): void => printLabelled(toned('warning', 'warning:'), message);

const CLEAR_LINE = '\r\x1b[K';

/** Counts up on standard error, once the work has lasted a while: in place on a terminal, and else a line at a time. */
export async function withProgress<T>(
  what: string,
  work: (onProgress: (done: number, total: number) => void) => Promise<T>,
  stream: NodeJS.WriteStream = process.stderr,
): Promise<T> {
  let figures = '';
  let isShown = false;
  const show = (): void => {
    isShown = true;
    stream.write(stream.isTTY ? `${CLEAR_LINE}${printable(what)}${figures}` : render([what + figures]));
  };
  const timer = setInterval(show, stream.isTTY ? 500 : 5000);
  try {
    return await work((done, total) => void (figures = `: ${done} of ${total}`));
  } finally {
    clearInterval(timer);
    if (isShown && stream.isTTY) stream.write(CLEAR_LINE);
  }
}
