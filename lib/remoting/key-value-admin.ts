/** A name server's key-value config. It keeps that in a file, and shares it with no other name server. */
import * as z from 'zod/mini';
import { Caller } from './connection';
import { ReplyError } from './errors';
import { readBody, table } from './replies';

const KeyValueRequest = { put: 100, delete: 102, list: 219 } as const;
const NOT_FOUND = 22;

const KeyValues = z.object({ table: table(z.string()) });

export class KeyValueAdmin {
  constructor(private readonly caller: Caller) {}

  async list(namespace: string): Promise<ReadonlyMap<string, string>> {
    try {
      const reply = await this.caller.call({ code: KeyValueRequest.list, fields: { namespace } });
      return readBody(KeyValues, reply, `the keys of ${namespace}`).table;
    } catch (error) {
      if (error instanceof ReplyError && error.code === NOT_FOUND) return new Map();
      throw error;
    }
  }

  async put(namespace: string, key: string, value: string): Promise<void> {
    await this.caller.call({ code: KeyValueRequest.put, fields: { namespace, key, value } });
  }

  async delete(namespace: string, key: string): Promise<void> {
    await this.caller.call({ code: KeyValueRequest.delete, fields: { namespace, key } });
  }
}
