import fc from 'fast-check';
import { formatProperties } from '../../../lib/support/properties';
import { MAX_REPLY_BYTES } from '../../../lib/support/reply-limits';
import { ProtocolError } from '../../../lib/remoting/errors';
import { parseFastjson, stringifyJson } from '../../../lib/remoting/fastjson';
import { encodeRequest, FrameDecoder, MAX_REQUEST_BYTES } from '../../../lib/remoting/frame';

fc.configureGlobal({ seed: 20_911, numRuns: 500 });

const plain = (value: unknown) => JSON.parse(JSON.stringify(value));

function onlyProtocolErrors(work: () => unknown) {
  try {
    work();
  } catch (error) {
    expect(error).toBeInstanceOf(ProtocolError);
  }
}

describe("fastjson's dialect", () => {
  test('bare and object keys, 64-bit numbers and references', () => {
    expect(parseFastjson('{0:"a",-1:9223372036854775807,{"q":1}:{"x":[1.5]},"r":{"$ref":"$.0"}}')).toEqual({
      0: 'a',
      '-1': 9223372036854775807n,
      '{"q":1}': { x: [1.5] },
      r: 'a',
    });
    expect(stringifyJson({ offset: 9223372036854775807n, absent: undefined })).toBe('{"offset":9223372036854775807}');
  });

  test('a topic named __proto__ is a key like any other', () => {
    expect(Object.keys(parseFastjson('{"__proto__":{"a":1}}') as object)).toEqual(['__proto__']);
  });

  test('reads all standard JSON under a bare key as JSON.parse does', () => {
    const safe = fc.json().filter((text) => !/\$ref|\d{16}/.test(text));
    fc.assert(
      fc.property(
        safe,
        (text) => void expect(plain(parseFastjson(`{0:${text}}`))).toEqual({ 0: plain(JSON.parse(text)) }),
      ),
    );
  });

  test('an object cut anywhere is an error', () => {
    const texts = fc.dictionary(fc.string(), fc.jsonValue()).map((value) => JSON.stringify(value));
    fc.assert(
      fc.property(
        texts,
        fc.nat(),
        (text, at) => void expect(() => parseFastjson(text.slice(0, at % text.length))).toThrow(ProtocolError),
      ),
    );
  });

  test('garbled text gives a value or a ProtocolError', () => {
    const pieces = fc.constantFrom(
      '{',
      '}',
      '[',
      ']',
      ':',
      ',',
      '"',
      '\\',
      '"$ref"',
      '"$"',
      '".."',
      '"$.a[0]"',
      '"a"',
      '1',
      '-',
      'e',
      'true',
      'n',
    );
    fc.assert(
      fc.property(fc.array(pieces, { maxLength: 30 }), (parts) =>
        onlyProtocolErrors(() => parseFastjson(parts.join(''))),
      ),
      { numRuns: 5000 },
    );
  });

  test.each([
    ['['.repeat(100_000), 'nesting'],
    ['9'.repeat(100_000), 'overlong'],
    ['{"password":"hunter2" x', /^(?!.*hunter2)/],
  ])('limits hold, and errors quote nothing (%#)', (text, message) => {
    expect(() => parseFastjson(text)).toThrow(message);
  });
});

describe('frames', () => {
  const request = fc.record({
    code: fc.nat(4000),
    fields: fc.dictionary(fc.stringMatching(/^[a-z]+$/), fc.string()),
    body: fc.string({ unit: 'grapheme' }),
  });

  test('come out whole however the stream is chopped', () => {
    fc.assert(
      fc.property(fc.array(request), fc.integer({ min: 1, max: 50 }), (requests, size) => {
        const bytes = Buffer.concat(requests.map(encodeRequest));
        const decoder = new FrameDecoder();
        const frames = Array.from({ length: Math.ceil(bytes.length / size) }, (_, i) =>
          decoder.push(bytes.subarray(i * size, (i + 1) * size)),
        ).flat();
        expect(decoder.isInsideFrame).toBe(false);
        expect(frames.map(({ code, fields, body }) => ({ code, fields, body: body.toString() }))).toEqual(requests);
      }),
    );
  });

  test('a cut one is known to be cut', () => {
    fc.assert(
      fc.property(request, fc.nat(), (one, at) => {
        const bytes = encodeRequest(one, 1);
        const decoder = new FrameDecoder();
        expect(decoder.push(bytes.subarray(0, 1 + (at % (bytes.length - 1))))).toEqual([]);
        expect(decoder.isInsideFrame).toBe(true);
      }),
    );
  });

  test('a garbled one, in either header format, gives frames or a ProtocolError', () => {
    fc.assert(
      fc.property(request, fc.boolean(), fc.array(fc.tuple(fc.nat(), fc.nat(255))), (one, binary, damage) => {
        const bytes = encodeRequest(one, 1);
        bytes[4] = Number(binary);
        for (const [at, value] of damage) bytes[at % bytes.length] = value;
        onlyProtocolErrors(() => new FrameDecoder().push(bytes));
      }),
      { numRuns: 3000 },
    );
  });

  test('an oversized one is refused from its length alone, in both directions', () => {
    const length = Buffer.alloc(4);
    length.writeUInt32BE(MAX_REPLY_BYTES + 1);
    expect(() => new FrameDecoder().push(length)).toThrow(`claims ${MAX_REPLY_BYTES + 1} bytes`);
    expect(() => encodeRequest({ code: 18, body: 'x'.repeat(MAX_REQUEST_BYTES) }, 1)).toThrow('RocketMQ takes at most');
  });
});

test('a property is one ASCII line that Java reads back as given', () => {
  fc.assert(
    fc.property(fc.string({ unit: 'binary' }), (value) => {
      const text = formatProperties({ key: value });
      expect(text).toMatch(/^key=(?! )[ -~]*\n$/);
      expect(text.slice(4, -1).replace(/\\u(....)/g, (_, hex) => String.fromCharCode(parseInt(hex, 16)))).toBe(value);
    }),
  );
});
