import { setTimeout as sleep } from 'node:timers/promises';
import { Result } from './result';
import { jsonText, render, toned, wantsColour } from './terminal';

const CLEAR_SCREEN = '\x1b[H\x1b[2J';

export interface WatchOptions {
  readonly intervalMs: number;
  readonly json: boolean;
  /** @default standard output */
  readonly stream?: NodeJS.WriteStream;
}

/**
 * Looks again and again, until the user interrupts it or nobody reads any more. A terminal is redrawn each time.
 * Anything else gets a result only when it has changed, and with `json` one line for each.
 */
export async function watch(
  look: () => Promise<Result>,
  { intervalMs, json, stream = process.stdout }: WatchOptions,
): Promise<void> {
  let hasReader = true;
  stream.once('error', () => (hasReader = false));
  for (let last = ''; hasReader; await sleep(intervalMs)) {
    const result = await look();
    const time = new Date().toISOString();
    const text = json ? jsonText(result.json) : render(result.lines, wantsColour(stream));
    const heading = render([toned('faint', time)], wantsColour(stream));
    if (stream.isTTY && !json) stream.write(CLEAR_SCREEN + heading + text);
    else if (text !== last) stream.write(json ? `${jsonText({ time, ...result.json })}\n` : `${heading}${text}\n`);
    last = text;
  }
}
