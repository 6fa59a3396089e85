import { SocketAddress } from 'node:net';
import { MessageRecord } from './message-record';

const BORN_HOST_IS_IPV6 = 1 << 4;
const STORE_HOST_IS_IPV6 = 1 << 5;
/** The sender's port, the time of storing, the broker's port, the retries, a transaction's offset and the body's length. */
const FIXED_BYTES_BEFORE_BODY = 4 + 8 + 4 + 4 + 8 + 4;

/**
 * The address of the client that sent a message. A proxy notes it in a property, since the broker sees only the proxy.
 * The record must come from `decodeRecords`, whose body is a view into the reply that has the address just before it.
 */
export function bornHostOf({ body, sysFlag, properties }: MessageRecord): string {
  const behindProxy = properties.get('__BORNHOST');
  if (behindProxy) return behindProxy;
  const lengthOf = (isIpv6: number): number => (sysFlag & isIpv6 ? 16 : 4);
  const length = lengthOf(BORN_HOST_IS_IPV6);
  const start = body.byteOffset - FIXED_BYTES_BEFORE_BODY - lengthOf(STORE_HOST_IS_IPV6) - length;
  const bytes = Buffer.from(body.buffer, start, length);
  if (length === 4) return bytes.join('.');
  return new SocketAddress({ family: 'ipv6', address: bytes.toString('hex').replace(/.{4}(?!$)/g, '$&:') }).address;
}
