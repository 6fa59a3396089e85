/** Lets a command finish whatever becomes of its output, since one that is cut off halfway may have changed a cluster. */
import { fstatSync, writeFileSync } from 'node:fs';
import { ExitCode } from './result';
import { printError } from './terminal';

/** A reader such as `head` may leave early, and that is no failure. */
const READER_LEFT = ['EPIPE', 'ECONNRESET'];

export function guardOutput(): void {
  const { stdout, stderr } = process;
  let failure: Error | undefined;
  if (fstatSync(stdout.fd).isFile()) stdout._write = writeWhole;
  stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (!READER_LEFT.includes(error.code ?? '')) failure ??= error;
  });
  // There is nowhere to report this, and the exit code still says how the command ended.
  stderr.on('error', () => undefined);
  process.once('exit', () => {
    if (!failure) return;
    printError(`cannot write to standard output (${failure.message}); the command has run, but its output is cut off`);
    process.exitCode = ExitCode.failed;
  });
}

/** Node's own stream reports no error if a disk fills up in the middle of a write. */
function writeWhole(chunk: Buffer, _encoding: BufferEncoding, done: (error?: Error) => void): void {
  try {
    writeFileSync(process.stdout.fd, chunk);
  } catch (error) {
    return done(error as Error);
  }
  done();
}
