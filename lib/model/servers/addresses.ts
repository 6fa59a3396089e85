import { BlockList, isIP } from 'node:net';

function rangeOf(cidr: string): { address: string; bits: number; family: 'ipv4' | 'ipv6' } | undefined {
  const [address = '', given] = cidr.split('/');
  const most = isIP(address) === 4 ? 32 : 128;
  const bits = Number(given ?? most);
  const isValid = isIP(address) !== 0 && Number.isInteger(bits) && bits >= 0 && bits <= most;
  return isValid ? { address, bits, family: most === 32 ? 'ipv4' : 'ipv6' } : undefined;
}

/** Whether one address or CIDR holds all of another. Any other text holds only itself. */
export function coversRange(wide: string, narrow: string): boolean {
  const [outer, inner] = [rangeOf(wide), rangeOf(narrow)];
  if (!outer || !inner || outer.family !== inner.family || outer.bits > inner.bits) return wide === narrow;
  const list = new BlockList();
  list.addSubnet(outer.address, outer.bits, outer.family);
  return list.check(inner.address, inner.family);
}
