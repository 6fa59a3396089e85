import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Ajv from 'ajv';
import { editorSchema } from '../../../lib/file/editor-schema';

/** Gives a function that writes a file into a directory of the test's own, and returns its path. */
export function scratchFiles() {
  let dir: string;
  beforeEach(() => void (dir = mkdtempSync(join(tmpdir(), 'file-'))));
  afterEach(() => rmSync(dir, { recursive: true }));
  return (content: string | Buffer, name = 'mq.yaml') => {
    writeFileSync(join(dir, name), content);
    return join(dir, name);
  };
}

let validate;

/** What an editor would underline. In its strict mode Ajv also refuses a schema with keywords of our own. */
export function editorErrors(value: unknown) {
  validate ??= new Ajv({ strictTypes: false, inlineRefs: false }).compile(JSON.parse(JSON.stringify(editorSchema())));
  return validate(value) ? [] : validate.errors;
}
