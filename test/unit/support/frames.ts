/** A reply frame with a JSON header. */
export function frameOf(header: object, body: string | Buffer = '') {
  const json = Buffer.from(JSON.stringify({ code: 0, flag: 1, ...header }));
  const lengths = Buffer.alloc(8);
  lengths.writeUInt32BE(4 + json.length + Buffer.byteLength(body), 0);
  lengths.writeUInt32BE(json.length, 4);
  return Buffer.concat([lengths, json, Buffer.from(body)]);
}
