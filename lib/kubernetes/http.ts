import * as http from 'node:http';
import * as https from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import * as z from 'zod/mini';
import { fitsInHeap, MAX_REPLY_BYTES, tooLargeForHeap } from '../support/reply-limits';
import { firstIssue } from '../model/stored';
import { clipped, messageOf } from '../support/text';
import { ClusterAccess } from './access';

export const REQUEST_TIMEOUT_MS = 30_000;

/** As client-go does. */
const MOST_RETRIES = 10;
/** A write must end while the Lease that it is made under still holds. */
const WRITE_PATIENCE_MS = 4000;

export class KubeError extends Error {
  /** `status` is absent when the API server did not answer at all. */
  constructor(
    message: string,
    readonly status?: number,
    /** Whether the server is there, and has said that it is busy or not ready. */
    readonly asksForPatience = status === 429,
  ) {
    super(message);
  }

  /** Whether asking again could help. */
  get transient(): boolean {
    return this.status === undefined || this.status === 409 || this.status === 429 || this.status >= 500;
  }
}

/** Something answered, but not as Kubernetes does. Its status says nothing about the object that was asked for. */
export class WrongReplyError extends KubeError {
  /** A gateway answers for itself while it has no route to the API server. */
  override get transient(): boolean {
    return true;
  }
}

export const hasStatus = (error: unknown, ...statuses: number[]): boolean =>
  error instanceof KubeError &&
  !(error instanceof WrongReplyError) &&
  error.status !== undefined &&
  statuses.includes(error.status);

export interface HttpRequest {
  readonly method: string;
  readonly path: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: unknown;
  /** Whether it rests on a check that was made just before, so that it must not be sent again later. @default false */
  readonly isUrgent?: boolean;
}

export interface HttpReply {
  readonly server: string;
  /** The method and the path that it answers. */
  readonly to: string;
  readonly status: number;
  readonly contentType: string;
  readonly body: Buffer;
  /** The API server's clock, to the second. */
  readonly date?: number;
  /** Present if the server has turned the request away, and says when to send it again. */
  readonly retryAfterMs?: number;
}

export const wrongReply = ({ server, to, status }: Omit<HttpReply, 'body'>, detail: string): WrongReplyError =>
  new WrongReplyError(
    `${server} answered ${status} to ${to}, but not as Kubernetes does (${clipped(detail, 200)}); ` +
      'check the address, and any gateway or proxy on the way',
    status,
  );

/** The schema only checks the reply, which comes back whole. No error quotes it, since it can be a Secret. */
export function readJson<T>(schema: z.ZodMiniType<T>, reply: HttpReply): T {
  const { server, to, status, body, contentType } = reply;
  if (!fitsInHeap(body))
    throw new KubeError(`the reply of ${server} to ${to} is too large: ${tooLargeForHeap(body)}`, status);
  const value = jsonIn(body);
  if (value === undefined) throw wrongReply(reply, `it sent ${body.length} bytes of ${contentType} that are not JSON`);
  const { error } = schema.safeParse(value);
  if (error) throw wrongReply(reply, firstIssue(error));
  return value as T;
}

function jsonIn(body: Buffer): unknown {
  try {
    return JSON.parse(body.toString());
  } catch {
    return undefined;
  }
}

/** Resolves with a reply whose status is a success. The caller must still check that its body is what it asked for. */
export function send(access: ClusterAccess, request: HttpRequest): Promise<HttpReply> {
  const attempt = async (credentials: https.RequestOptions): Promise<HttpReply> => {
    const reply = await sendPatiently(access.server, credentials, request);
    if (reply.status < 200 || reply.status > 299) throw refusalIn(reply, request);
    return reply;
  };
  return access.withLogin?.(attempt) ?? access.credentials().then(attempt);
}

async function sendPatiently(
  server: string,
  credentials: https.RequestOptions,
  request: HttpRequest,
): Promise<HttpReply> {
  const end = performance.now() + (request.method === 'GET' ? REQUEST_TIMEOUT_MS : WRITE_PATIENCE_MS);
  for (let retries = request.isUrgent ? 0 : MOST_RETRIES; ; retries--) {
    const reply = await sendOnce(server, credentials, request);
    const { retryAfterMs = Infinity } = reply;
    if (retries === 0 || performance.now() + retryAfterMs > end) return reply;
    await sleep(retryAfterMs);
  }
}

function retryAfterIn({ statusCode = 0, headers }: http.IncomingMessage): number | undefined {
  const seconds = headers['retry-after'] ?? '';
  return (statusCode === 429 || statusCode >= 500) && /^\d+$/.test(seconds) ? 1000 * Number(seconds) : undefined;
}

async function sendOnce(
  server: string,
  credentials: https.RequestOptions,
  { method, path, headers, body }: HttpRequest,
): Promise<HttpReply> {
  const url = new URL(server + path);
  const payload = JSON.stringify(body) as string | undefined;
  const options: https.RequestOptions = {
    ...credentials,
    method,
    headers: {
      'content-type': 'application/json',
      // Node would give none to the body of a DELETE.
      ...(payload && { 'content-length': Buffer.byteLength(payload) }),
      ...(credentials.headers as http.OutgoingHttpHeaders),
      ...headers,
    },
    signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
  };
  try {
    const message = await new Promise<http.IncomingMessage>((resolve, reject) => {
      const request = (url.protocol === 'http:' ? http : https).request(url, options, resolve);
      // After a reply that switches protocols, Node closes the request with neither a response nor an error.
      request.on('error', reject).on('close', () => reject(new Error('it sent no HTTP response')));
      request.end(payload);
    });
    const head = {
      server,
      to: `${method} ${url.pathname}`,
      status: message.statusCode ?? 0,
      contentType: message.headers['content-type'] ?? 'no stated type',
      date: Date.parse(message.headers.date ?? '') || undefined,
      retryAfterMs: retryAfterIn(message),
    };
    return { ...head, body: await bodyOf(message, head) };
  } catch (error) {
    if (error instanceof KubeError) throw error;
    throw new KubeError(`cannot reach the Kubernetes API at ${server}: ${messageOf(error)}`);
  }
}

async function bodyOf(chunks: AsyncIterable<Buffer>, head: Omit<HttpReply, 'body'>): Promise<Buffer> {
  const parts: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    if ((size += chunk.length) > MAX_REPLY_BYTES) throw wrongReply(head, `it sent more than ${MAX_REPLY_BYTES} bytes`);
    parts.push(chunk);
  }
  return Buffer.concat(parts);
}

const Failure = z.object({ kind: z.literal('Status'), code: z.int(), message: z.optional(z.string()) });
/** A refusal of an invalid object quotes it, and an object has at most 1.5 MiB. */
const MOST_REFUSAL_BYTES = 2 * 1024 * 1024;
/** The groups that are built in have no dot in their name, or end in `k8s.io`. */
const CUSTOM_GROUP = /^\/apis\/[^/]+\.[^/]+(?<!\.k8s\.io)\//;

/** Only the API server's own word may count as "absent", "forbidden" or "changed meanwhile". */
function refusalIn(reply: HttpReply, { path }: HttpRequest): KubeError {
  const { server, to, status } = reply;
  const body = reply.body.subarray(0, MOST_REFUSAL_BYTES);
  const failure = Failure.safeParse(jsonIn(body)).data;
  const isBusy = status === 429 || reply.retryAfterMs !== undefined;
  if (failure?.code === status) {
    const message = `Kubernetes answered ${status} to ${to}: ${clipped(failure.message ?? '', 2000)}`;
    return new KubeError(message, status, isBusy || status >= 500);
  }

  const text = body.toString();
  // The API server has no handler for a group whose CRDs are not installed, so Go's own one answers.
  const isUnknownGroup = status === 404 && CUSTOM_GROUP.test(path) && text === '404 page not found\n';
  // These ask for a new login or for patience, whoever sends them.
  const isAboutTheRequest = status === 401 || status === 429 || status >= 500;
  return isUnknownGroup || isAboutTheRequest
    ? new KubeError(
        `${server} answered ${status} to ${to}: ${clipped(text, 200) || 'no reason is given'}`,
        status,
        isBusy,
      )
    : wrongReply(reply, text || 'no reason is given');
}
