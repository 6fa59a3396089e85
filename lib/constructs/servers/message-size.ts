/** A broker answers SEND_OK to a message that no commit-log file can hold, and stores nothing. So none may get that far. */
import { IConstruct } from 'constructs';
import { fail } from '../support/diagnostics';

/** RocketMQ's own `maxMessageSize`, which limits the body. */
const STOCK_MESSAGE_BYTES = 4 * 2 ** 20;
/** What a broker allows for a message's header, topic and properties, and the mark at the end of a file. */
const OVERHEAD_BYTES = 64 * 1024 + 8;
const SMALLEST_FILE_BYTES = 128 * 1024;

/** The setting that keeps messages within one commit-log file, if the user's `settings` need one. */
export function messageSizeLimit(
  scope: IConstruct,
  settings: Readonly<Record<string, string>>,
): Record<string, string> {
  const { mappedFileSizeCommitLog = 2 ** 30, maxMessageSize } = settings;
  const fitting = Number(mappedFileSizeCommitLog) - OVERHEAD_BYTES;
  if (Number(maxMessageSize ?? STOCK_MESSAGE_BYTES) <= fitting) return {};
  const loss = `a broker acknowledges and drops a message that does not fit in one commit-log file of ${mappedFileSizeCommitLog} bytes`;
  if (fitting < 1) fail(scope, `${loss}; write config.mappedFileSizeCommitLog: ${SMALLEST_FILE_BYTES}, or more`);
  if (maxMessageSize !== undefined)
    fail(scope, `config.maxMessageSize is ${maxMessageSize}, but ${loss}; write maxMessageSize: ${fitting}, or less`);
  return { maxMessageSize: String(fitting) };
}
