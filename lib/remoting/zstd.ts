/** Unpacks with the reference decoder, built as WebAssembly. It verifies checksums, and works in linear time. */
export async function unpackZstd(packed: Buffer, limit: number): Promise<Buffer> {
  const { ZSTDDecoder } = await import('zstddec');
  const decoder = new ZSTDDecoder();
  await decoder.init();
  const { buffer, length } = decoder.decode(packed, limit);
  // The package reports every failure as no bytes. No client sends an empty body, since brokers refuse one.
  if (length === 0) throw new Error(`it is damaged, or has more than ${limit} bytes`);
  return Buffer.from(buffer);
}
