import { Duplex } from 'node:stream';
import { messageOf } from '../model/text';
import { ResultCode } from './codes';
import { ConnectionError, DeadlineError, ProtocolError, RemotingError, ReplyError } from './errors';
import { encodeRequest, Frame, FrameDecoder, Request } from './frame';

/** Sends a request and resolves with its successful reply. */
export interface Caller {
  call(request: Request, timeoutMs?: number): Promise<Frame>;
}

const DEFAULT_TIMEOUT_MS = 10_000;

interface Pending {
  readonly resolve: (reply: Frame) => void;
  readonly reject: (error: RemotingError) => void;
}

/** Pipelined calls to one server. It dials on first use, and again after any failure. */
export class Connection implements Caller {
  private stream?: Duplex;
  private readonly pending = new Map<number, Pending>();
  private lastOpaque = 0;

  /** `dial` returns a stream that may still be connecting. `server` names the other end in errors. */
  constructor(
    private readonly server: string,
    private readonly dial: () => Duplex,
  ) {}

  async call(request: Request, timeoutMs = DEFAULT_TIMEOUT_MS): Promise<Frame> {
    const opaque = (this.lastOpaque = (this.lastOpaque % 0x7fffffff) + 1);
    const bytes = encodeRequest(request, opaque);
    const stream = (this.stream ??= this.open());
    const timer = setTimeout(() => {
      const message = `${this.server} did not answer request ${request.code} within ${timeoutMs} ms`;
      this.pending.get(opaque)?.reject(new DeadlineError(message));
      this.pending.delete(opaque);
      // A silent connection may be dead without saying so. Calls still within their deadline keep it.
      if (this.pending.size === 0) this.close();
    }, timeoutMs);
    try {
      const reply = await new Promise<Frame>((resolve, reject) => {
        this.pending.set(opaque, { resolve, reject });
        // Calls that are made together leave in one system call, which is most of what a small call costs.
        stream.cork();
        stream.write(bytes);
        void Promise.resolve().then(() => stream.uncork());
      });
      if (reply.code !== ResultCode.ok) throw new ReplyError(this.server, request.code, reply.code, reply.remark);
      return reply;
    } finally {
      clearTimeout(timer);
    }
  }

  close(): void {
    this.drop(this.stream, new ConnectionError(`the connection to ${this.server} was closed`));
  }

  private open(): Duplex {
    const stream = this.dial();
    const decoder = new FrameDecoder();
    const decoding = (work: () => void): void => {
      try {
        work();
      } catch (error) {
        this.drop(stream, new ProtocolError(`${this.server}: ${messageOf(error)}`));
      }
    };
    const ended = (): void => {
      decoding(() => decoder.end());
      this.drop(stream, new ConnectionError(`${this.server} closed the connection`));
    };
    return stream
      .on('data', (chunk: Buffer) => decoding(() => decoder.push(chunk).forEach((frame) => this.deliver(frame))))
      .on('error', (error) =>
        this.drop(stream, new ConnectionError(`cannot reach ${this.server}: ${messageOf(error)}`)),
      )
      .on('end', ended)
      .on('close', ended);
  }

  private deliver(frame: Frame): void {
    if (!frame.isReply) return;
    this.pending.get(frame.opaque)?.resolve(frame);
    this.pending.delete(frame.opaque);
  }

  private drop(stream: Duplex | undefined, error: RemotingError): void {
    if (!stream || stream !== this.stream) return;
    this.stream = undefined;
    stream.destroy();
    for (const { reject } of this.pending.values()) reject(error);
    this.pending.clear();
  }
}
