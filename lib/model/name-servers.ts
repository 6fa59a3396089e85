/** Servers' addresses as RocketMQ writes them. */

export interface Address {
  readonly host: string;
  readonly port: number;
  /** `host:port`. */
  readonly text: string;
}

/** RocketMQ writes an IPv6 address with brackets in some places, and without them in others. */
const ADDRESS = /^(?:\[([\da-f:.]+)\]|([\w.-]+|[\da-f:.]+)):(\d{1,5})$/i;

export function parseAddress(text: string): Address {
  const [, inBrackets, bare, digits] = ADDRESS.exec(text) ?? [];
  const [host, port] = [inBrackets ?? bare, Number(digits)];
  if (host === undefined || port < 1 || port > 65_535)
    throw new Error(`"${text}" is no address; write it as host:port, such as mq.example.com:9876`);
  return { host, port, text };
}

/** Reads `host:port;host:port`. */
export function parseNameServers(text: string): Address[] {
  const parts = new Set(text.split(/[;,\s]+/).filter(Boolean));
  if (parts.size === 0) throw new Error('the list of name servers is empty; write it as host:port;host:port');
  return [...parts].map(parseAddress);
}
