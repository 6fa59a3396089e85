import { Size } from 'cdk8s';
import { Cpu } from 'cdk8s-plus-27';
import { bytesOf, millisOf } from '../support/quantity';
import { Code, Props, unlessEmpty } from '../support/code';
import { Field } from './field';

export const MIB = 1024 * 1024;

export function size(bytes: number): Code {
  const mib = Math.ceil(bytes / MIB);
  const [unit, amount] = mib % 1024 === 0 ? (['gibibytes', mib / 1024] as const) : (['mebibytes', mib] as const);
  return new Code(`Size.${unit}(${amount})`, Size[unit](amount), 'Size');
}

export function bytesIn(field: Field): number | undefined {
  const text = field.text()?.trim();
  if (text === undefined) return undefined;
  // To Kubernetes `512m` is half a byte, which nobody means.
  const [bytes, least] = [bytesOf(text), text.endsWith('m') ? MIB : 1];
  return bytes >= least && bytes < 2 ** 60 ? bytes : field.expected('a size, such as 8Gi');
}

function cpu(field: Field): Code | undefined {
  const text = field.text()?.trim();
  if (text === undefined) return undefined;
  const millis = millisOf(text);
  if (!(millis >= 0 && millis < 1e9)) field.expected('an amount of CPU, such as 500m');
  const [unit, amount] = millis % 1000 === 0 ? (['units', millis / 1000] as const) : (['millis', millis] as const);
  return new Code(`Cpu.${unit}(${amount})`, Cpu[unit](amount), 'Cpu');
}

function memory(field: Field): Code | undefined {
  const bytes = bytesIn(field);
  return bytes === undefined ? undefined : size(bytes);
}

export function resourcesOf(field: Field): Props | undefined {
  const range = (key: string, read: (amount: Field) => Code | undefined): Props | undefined =>
    unlessEmpty({ request: read(field.get('requests', key)), limit: read(field.get('limits', key)) });
  return unlessEmpty({
    cpu: range('cpu', cpu),
    memory: range('memory', memory),
    ephemeralStorage: range('ephemeral-storage', memory),
  });
}
