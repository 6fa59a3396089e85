import { IConstruct } from 'constructs';
import { warn } from '../support/diagnostics';
import { BrokerConfig } from './broker-config';

/** Proxy settings, under RocketMQ's own names. A change replaces the proxy's pods. */
export interface ProxyConfig {
  /** In bytes. @default that of the brokers in a `RocketMQCluster`, or else 4194304 */
  readonly maxMessageSize?: number;
  /** The longest delay of a timed message. @default a `timerMaxDelaySec` that a `RocketMQCluster` gives its brokers, or else 86400000 */
  readonly maxDelayTimeMills?: number;
  /** Whether a message must have its topic's type. @default true */
  readonly enableTopicMessageTypeCheck?: boolean;
  readonly [key: string]: string | number | boolean | undefined;
}

/** What the proxy lets through must still pass the brokers' own limits. */
export function warnOfProxyLimits(scope: IConstruct, proxy: ProxyConfig, brokers: BrokerConfig = {}): void {
  const { maxMessageSize = 4 * 2 ** 20, timerMaxDelaySec = 259_200 } = brokers;
  if (Number(proxy.maxMessageSize) > Number(maxMessageSize))
    warn(
      scope,
      `proxy.config.maxMessageSize is ${proxy.maxMessageSize}, but brokers take ${maxMessageSize} bytes; set brokers.config.maxMessageSize instead`,
    );
  if (String(brokers.timerWheelEnable) === 'false')
    warn(scope, "brokers.config.timerWheelEnable is false, so brokers turn the proxy's gRPC consumers away; remove it");
  if (Number(proxy.maxDelayTimeMills) > 1000 * timerMaxDelaySec)
    warn(
      scope,
      `proxy.config.maxDelayTimeMills is ${proxy.maxDelayTimeMills}, but brokers take a delay of ${timerMaxDelaySec} s; raise brokers.config.timerMaxDelaySec too`,
    );
}
