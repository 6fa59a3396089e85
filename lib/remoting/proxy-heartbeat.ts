/** What a proxy writes to its system topic whenever a consumer sends it a heartbeat, or says that it stops. */
import * as z from 'zod/mini';
import { Subscription } from './consumer-admin';
import { parseFastjson } from './fastjson';
import { readBody } from './replies';

const Channel = z.pipe(
  z.pipe(z.string(), z.transform(parseFastjson)) as z.ZodMiniType<unknown>,
  z.object({ type: z.string(), remoteAddress: z.optional(z.string()) }),
);

const ProxyHeartbeat = z.object({
  heartbeatType: z.enum(['REGISTER', 'UNREGISTER']),
  group: z.string(),
  clientId: z.string(),
  language: z.optional(z.string()),
  consumeType: z.optional(z.string()),
  messageModel: z.optional(z.string()),
  subscriptionDataSet: z.optional(z.array(Subscription)),
  channelData: Channel,
});
export type ProxyHeartbeat = z.infer<typeof ProxyHeartbeat>;

export const readProxyHeartbeat = (server: string, body: Buffer): ProxyHeartbeat =>
  readBody(ProxyHeartbeat, { server, body }, "a proxy's note of a consumer");
