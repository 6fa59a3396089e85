/** Decodes a user's file. Windows PowerShell writes UTF-16 when output is redirected, and some tools leave out its mark. */
export function decodeText(bytes: Buffer): string {
  const start = bytes.toString('hex', 0, 2);
  const encoding = /^(fffe|..00)$/.test(start) ? 'utf-16le' : /^(feff|00..)$/.test(start) ? 'utf-16be' : 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}
