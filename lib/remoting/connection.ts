import { Duplex } from 'node:stream';
import { messageOf } from '../support/text';
import { ResultCode } from './codes';
import {
  ConnectionError,
  DeadlineError,
  OversizedError,
  ProtocolError,
  RemotingError,
  ReplyError,
  TlsError,
} from './errors';
import { encodeRequest, Frame, FrameDecoder, Request } from './frame';
import { CHECK_THE_PORT, otherProtocol } from './other-protocols';

export interface Reply extends Frame {
  /** Who sent it, for errors. */
  readonly server: string;
}

/** Sends a request and resolves with its successful reply. */
export interface Caller {
  call(request: Request, timeoutMs?: number): Promise<Reply>;
  /** For replies that look alike in every version and mean less in some. @default the server has every ability */
  can?(ability: 'tellsAbsentOffsets' | 'findsFirstAtTime' | 'listsReadQueues' | 'timers'): Promise<boolean>;
}

/**
 * Given what ended a stream before its first bytes, or nothing if the server hung up, it gives the rest of a sentence
 * about a server that disagrees about TLS.
 */
export type ExplainTls = (error?: Error) => string | undefined;

const DEFAULT_TIMEOUT_MS = 10_000;

/** Pipelined calls to one server. It dials on first use, and again after any failure. */
export class Connection implements Caller {
  private channels: Channel[] = [];
  private lastOpaque = 0;

  /** `dial` returns a stream that may still be connecting. `server` names the other end in errors. */
  constructor(
    private readonly server: string,
    private readonly dial: () => Duplex,
    private readonly explainTls?: ExplainTls,
  ) {}

  /** The version in the server's replies, which refusals have too. A server that was cut off may come back as another. */
  get version(): number | undefined {
    return this.channels.findLast(({ state }) => state === 'open')?.version;
  }

  async call(request: Request, timeoutMs = DEFAULT_TIMEOUT_MS): Promise<Reply> {
    const { server } = this;
    const opaque = (this.lastOpaque = (this.lastOpaque % 0x7fffffff) + 1);
    const bytes = encodeRequest(request, opaque);
    const channel = this.channelForNewCalls();
    const timer = setTimeout(() => {
      const message = `${server} did not answer request ${request.code} within ${timeoutMs} ms`;
      channel.giveUp(opaque, new DeadlineError(message));
    }, timeoutMs);
    try {
      const reply = await channel.send(opaque, bytes);
      if (reply.code !== ResultCode.ok) throw new ReplyError(server, request.code, reply.code, reply.remark);
      return { ...reply, server };
    } finally {
      clearTimeout(timer);
    }
  }

  close(): void {
    for (const channel of this.channels) channel.close();
  }

  private channelForNewCalls(): Channel {
    const newest = this.channels.at(-1);
    if (newest?.state === 'open') return newest;
    const channel = new Channel(this.server, this.dial(), this.explainTls);
    this.channels = [...this.channels.filter(({ state }) => state !== 'closed'), channel];
    return channel;
  }
}

interface Pending {
  readonly resolve: (reply: Frame) => void;
  readonly reject: (error: RemotingError) => void;
}

/** One stream, and the calls that await their replies on it. */
class Channel {
  /** A channel that is draining takes no new calls, and closes when its last one ends. */
  state: 'open' | 'draining' | 'closed' = 'open';
  version?: number;
  private readonly pending = new Map<number, Pending>();
  private readonly decoder = new FrameDecoder();
  private hasHadBytes = false;
  private hasHadFrame = false;

  constructor(
    private readonly server: string,
    private readonly stream: Duplex,
    private readonly explainTls?: ExplainTls,
  ) {
    stream
      .on('data', (chunk: Buffer) => this.receive(chunk))
      .on('error', (error) =>
        this.fail(this.tlsError(error) ?? new ConnectionError(`cannot reach ${server}: ${messageOf(error)}`)),
      )
      .on('end', () => this.ended())
      .on('close', () => this.ended());
  }

  send(opaque: number, bytes: Buffer): Promise<Frame> {
    const { stream } = this;
    return new Promise((resolve, reject) => {
      this.pending.set(opaque, { resolve, reject });
      // Calls that are made together leave in one system call, which is most of what a small call costs.
      stream.cork();
      stream.write(bytes);
      process.nextTick(() => stream.uncork());
    });
  }

  /** A silent stream may be dead without saying so. It may also be slow, so the other calls keep their chance. */
  giveUp(opaque: number, error: DeadlineError): void {
    if (this.state === 'open') this.state = 'draining';
    this.settle(opaque, ({ reject }) => reject(error));
  }

  close(): void {
    this.fail(new ConnectionError(`the connection to ${this.server} was closed`));
  }

  private receive(chunk: Buffer): void {
    const mismatch = this.hasHadBytes ? undefined : otherProtocol(chunk);
    if (mismatch) return this.fail(new ProtocolError(`${this.server} ${mismatch}`));
    this.hasHadBytes = true;
    try {
      for (const frame of this.decoder.push(chunk)) {
        this.hasHadFrame = true;
        if (!frame.isReply) continue;
        this.version = frame.version;
        this.settle(frame.opaque, ({ resolve }) => resolve(frame));
      }
    } catch (error) {
      const message = `${this.server}: ${messageOf(error)}`;
      if (!this.hasHadFrame) this.fail(new ProtocolError(`${message}; ${CHECK_THE_PORT}`));
      else this.fail(error instanceof OversizedError ? new OversizedError(message) : new ProtocolError(message));
    }
  }

  private ended(): void {
    const { isInsideFrame } = this.decoder;
    const when = isInsideFrame ? ' in the middle of a reply' : this.hasHadFrame ? '' : ' before its first reply';
    const hint = this.hasHadBytes ? '' : `; if it does so every time, ${CHECK_THE_PORT}`;
    this.fail(this.tlsError() ?? new ConnectionError(`${this.server} closed the connection${when}${hint}`));
  }

  private tlsError(error?: Error): TlsError | undefined {
    const mismatch = this.hasHadBytes ? undefined : this.explainTls?.(error);
    return mismatch === undefined ? undefined : new TlsError(`${this.server} ${mismatch}`);
  }

  private settle(opaque: number, outcome: (call: Pending) => void): void {
    const call = this.pending.get(opaque);
    if (call) outcome(call);
    this.pending.delete(opaque);
    if (this.state === 'draining' && this.pending.size === 0) this.close();
  }

  private fail(error: RemotingError): void {
    if (this.state === 'closed') return;
    this.state = 'closed';
    this.stream.destroy();
    for (const { reject } of this.pending.values()) reject(error);
    this.pending.clear();
  }
}
