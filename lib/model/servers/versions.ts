export const DEFAULT_VERSION = '5.5.0';
export const OLDEST_VERSION = '5.3.0';

const numbers = (version: string): number[] => version.split('.').map(Number);

export const isVersion = (text: string): boolean => /^\d+\.\d+\.\d+$/.test(text);

export function compareVersions(a: string, b: string): number {
  const other = numbers(b);
  return numbers(a).reduce((order, part, i) => order || part - (other[i] ?? 0), 0);
}

/** The version that an image's tag starts with, if it does. */
export function versionOfImage(image: string): string | undefined {
  return /:v?(\d+\.\d+\.\d+)[^/]*$/.exec(image.replace(/@.*/, ''))?.[1];
}

/** An image that is named after RocketMQ, and tagged as one of its 4.x releases. */
export const isImageOfVersion4 = (image: string): boolean =>
  /(?:^|\/)[^/:]*rocketmq[^/:]*:v?4\.\d[^/]*$/.test(image.replace(/@.*/, ''));

/** The RocketMQ release that an image's tag names. Any other number is taken for the image's own. */
export function releaseOfImage(image: string): string | undefined {
  const version = versionOfImage(image);
  return version?.startsWith('5.') || isImageOfVersion4(image) ? version : undefined;
}

const LOSE_TYPED_TOPICS = ['5.3.2', '5.3.3'];

const REWRITE_AT_SYNC = [...LOSE_TYPED_TOPICS, '5.3.4'];

/** Whether a replica of this version empties its tables at each sync, so that reading them proves nothing. */
export const rewritesAtSync = (version: string): boolean => REWRITE_AT_SYNC.includes(version);

/**
 * Whether a replica of this version stops copying consumer offsets once any client has pulled a message
 * (apache/rocketmq#10284). It is the default version, so the engine makes up for it in place of a warning.
 */
export const dropsOffsets = (version: string): boolean => version === '5.5.0';

/** Whether a broker of this version can be told to keep a timed message that falls due while its disk is full. */
export const retriesTimedMessages = (version: string): boolean => compareVersions(version, '5.3.2') >= 0;

/** Whether a proxy of this version has the class that assets/AbstractProxyRelayService.java takes the place of. */
export const takesRelayClass = (version: string): boolean => compareVersions(version, '5.6.0') < 0;

/** Whether a broker of this version unpacks a given-up transaction as it takes it back, and leaves it marked as packed. */
export const garblesResumedTransactions = (version: string): boolean => compareVersions(version, '5.5.0') < 0;

const PROXY_KEEPS_CERTIFICATE = ['5.3.0', '5.3.1', '5.3.2', '5.3.3'];

/** Whether a proxy of this version takes up a new certificate while it runs. */
export const proxyReloadsCertificate = (version: string): boolean => !PROXY_KEEPS_CERTIFICATE.includes(version);

const KNOWN_FAULTS: readonly { readonly versions: readonly string[]; readonly fault: string }[] = [
  { versions: ['5.3.0'], fault: 'a broker takes up to two minutes to use a new name-server list' },
  { versions: ['5.3.0', '5.3.1'], fault: 'updating a user reports success and changes nothing' },
  { versions: ['5.3.0', '5.3.1', '5.3.2', '5.3.3'], fault: 'overlapping ACL entries are ranked wrongly' },
  {
    versions: LOSE_TYPED_TOPICS,
    fault: 'replicas lose topics once any topic has a message type, and serve that partial table after a failover',
  },
  { versions: REWRITE_AT_SYNC, fault: 'replicas delete and rewrite every topic at each sync' },
  { versions: PROXY_KEEPS_CERTIFICATE, fault: 'the proxy reads its certificate only at start' },
  {
    versions: ['5.3.0', '5.3.1', '5.3.2', '5.3.3'],
    fault: 'on arm64 a broker does not start with auth, since its RocksDB has no library for that',
  },
  { versions: ['5.4.0'], fault: 'users report that on arm64 a broker does not start' },
  { versions: ['5.4.0'], fault: 'the proxy does not start with a metrics exporter configured' },
  { versions: ['5.4.0'], fault: "replicas can fail to read the master's consumer offsets during an upgrade to 5.5.0" },
];

export function knownFaults(version: string): string[] {
  return KNOWN_FAULTS.filter(({ versions }) => versions.includes(version)).map(({ fault }) => fault);
}
