import { Size } from 'cdk8s';
import { Cpu } from 'cdk8s-plus-27';
import { bytesOf } from '../support/quantity';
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
  const bytes = text === undefined ? undefined : bytesOf(text);
  return bytes === undefined || (bytes > 0 && bytes < 2 ** 60) ? bytes : field.expected('a size, such as 8Gi');
}

function cpu(field: Field): Code | undefined {
  const text = field.text()?.trim();
  if (text === undefined) return undefined;
  const millis = Math.round(/^\d+m$/.test(text) ? parseInt(text) : /^[\d.]+$/.test(text) ? 1000 * Number(text) : NaN);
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
