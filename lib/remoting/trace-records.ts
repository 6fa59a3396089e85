/** The records that clients with tracing on write into a trace topic, many to a message. */

const AFTER_FIELD = '\u0001';
const AFTER_RECORD = '\u0002';

interface OfProducer {
  readonly id: string;
  readonly at: number;
  readonly group: string;
  readonly topic: string;
}

export type TraceRecord =
  | (OfProducer & {
      readonly type: 'Pub';
      readonly keys: readonly string[];
      readonly tookMs: number;
      readonly offsetId: string;
      readonly success: boolean;
    })
  | (OfProducer & { readonly type: 'EndTransaction'; readonly state: string; readonly fromCheck: boolean })
  | (OfProducer & { readonly type: 'Recall'; readonly success: boolean })
  | {
      readonly type: 'SubBefore';
      readonly id: string;
      readonly at: number;
      readonly group: string;
      readonly requestId: string;
      readonly retries: number;
    }
  | {
      readonly type: 'SubAfter';
      readonly id: string;
      readonly requestId: string;
      readonly tookMs: number;
      readonly success: boolean;
      /** The place in RocketMQ's `ConsumeReturnType`. */
      readonly returnType?: number;
      /** Older clients write neither the time nor the group. */
      readonly at?: number;
      readonly group?: string;
    };

export interface TraceBatch {
  readonly records: readonly TraceRecord[];
  /** The text of each record that has an unknown type, or not the fields of its type. */
  readonly unreadable: readonly string[];
}

class Unreadable extends Error {}

function matching(pattern: RegExp, field: string | undefined): string {
  if (field === undefined || !pattern.test(field)) throw new Unreadable();
  return field;
}

const name = (field: string | undefined): string => matching(/./s, field);
const whole = (field: string | undefined): number => Number(matching(/^-?\d{1,15}$/, field));
const flag = (field: string | undefined): boolean => matching(/^(true|false)$/, field) === 'true';

const ofProducer = ([, at, , group, topic, id]: readonly string[]): OfProducer => ({
  id: name(id),
  at: whole(at),
  group: name(group),
  topic: name(topic),
});

/** Clients in some languages add fields at the end, which are passed over. */
function recordOf(fields: readonly string[]): TraceRecord {
  const [type = ''] = fields;
  switch (type) {
    case 'Pub': {
      // The oldest clients write no offset id.
      const [offsetId = '', success] = fields.length === 13 ? ['', fields[12]] : fields.slice(12);
      const keys = (fields[7] ?? '').split(' ');
      return { type, ...ofProducer(fields), keys, tookMs: whole(fields[10]), offsetId, success: flag(success) };
    }
    case 'EndTransaction':
      return { type, ...ofProducer(fields), state: name(fields[11]), fromCheck: flag(fields[12]) };
    case 'Recall':
      return { type, ...ofProducer(fields), success: flag(fields[6]) };
    case 'SubBefore': {
      const [, at, , group, requestId, id, retries] = fields;
      const call = { id: name(id), requestId: name(requestId) };
      return { type, ...call, at: whole(at), group: name(group), retries: whole(retries) };
    }
    case 'SubAfter': {
      const [, requestId, id, took, success, , returnType, at, group] = fields;
      return {
        type,
        id: name(id),
        requestId: name(requestId),
        tookMs: whole(took),
        success: flag(success),
        ...(returnType && { returnType: whole(returnType) }),
        ...(group && { at: whole(at), group }),
      };
    }
    default:
      throw new Unreadable();
  }
}

/** Any client may write anything into a trace topic, so one bad record does not hide the others. */
export function decodeTraces(body: Buffer): TraceBatch {
  const records: TraceRecord[] = [];
  const unreadable: string[] = [];
  for (const text of body.toString().split(AFTER_RECORD).filter(Boolean)) {
    try {
      records.push(recordOf(text.split(AFTER_FIELD)));
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      unreadable.push(text);
    }
  }
  return { records, unreadable };
}
