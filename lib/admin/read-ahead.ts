/** Reads a long stretch of a queue with several requests under way, since most of a page's time is its round trip. */
import { MessageRecord } from '../remoting/message-record';
import { Queue } from './lookup';

const PAGES_AHEAD = 8;

type Pages = AsyncGenerator<MessageRecord[]>;

/** Makes the first request now. Its failure is thrown to whoever reads the pages. */
function begun(pages: Pages): Pages {
  const first = pages.next();
  first.catch(() => undefined);
  return (async function* (): Pages {
    const page = await first;
    if (!page.done) yield page.value;
    yield* pages;
  })();
}

/** The same pages in the same order as `MessageAdmin.read` gives, or shorter ones. */
export async function* readAhead(queue: Queue, from: number, to: number): Pages {
  const { messages } = queue.master;
  const first = await messages.read(queue, from, to).next();
  const last = first.done ? undefined : first.value.at(-1);
  if (first.done || !last) return;
  yield first.value;
  // A broker gives shorter pages of messages that are large or on disk.
  const { length } = first.value;
  const ahead: Pages[] = [];
  for (let offset = last.queueOffset + 1; offset < to || ahead.length > 0;) {
    for (; offset < to && ahead.length < PAGES_AHEAD; offset += length)
      ahead.push(begun(messages.read(queue, offset, Math.min(to, offset + length))));
    yield* ahead.shift() ?? [];
  }
}
