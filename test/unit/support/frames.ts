/** A reply frame with a JSON header. */
export function frameOf(header: object, body: string | Buffer = '') {
  const json = Buffer.from(JSON.stringify({ code: 0, flag: 1, ...header }));
  const lengths = Buffer.alloc(8);
  lengths.writeUInt32BE(4 + json.length + Buffer.byteLength(body), 0);
  lengths.writeUInt32BE(json.length, 4);
  return Buffer.concat([lengths, json, Buffer.from(body)]);
}

const int = (value: number, bytes: number) =>
  Buffer.from(
    BigInt.asUintN(8 * bytes, BigInt(value))
      .toString(16)
      .padStart(2 * bytes, '0'),
    'hex',
  );
const counted = (bytes: Buffer, lengthBytes: number) => Buffer.concat([int(bytes.length, lengthBytes), bytes]);

/** A message as a commit log has it. */
export function recordBytes({ topic, queue, offset, position, at, body, properties, sysFlag = 0, retries = 0 }) {
  const host = (isIpv6) => Buffer.alloc(isIpv6 ? 20 : 8, 1);
  const text = Object.entries(properties)
    .map(([name, value]) => `${name}\x01${value}\x02`)
    .join('');
  const isLong = topic.length > 127;
  const rest = Buffer.concat([
    ...[
      int(isLong ? 0xdaa320ab : 0xdaa320a7, 4),
      int(0, 4),
      int(queue, 4),
      int(0, 4),
      int(offset, 8),
      int(position, 8),
    ],
    ...[int(sysFlag, 4), int(at, 8), host(sysFlag & 16), int(at, 8), host(sysFlag & 32), int(retries, 4), int(0, 8)],
    ...[counted(body, 4), counted(Buffer.from(topic), isLong ? 2 : 1), counted(Buffer.from(text), 2)],
  ]);
  return Buffer.concat([int(4 + rest.length, 4), rest]);
}
