import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import Ajv, { _ } from 'ajv';
import standalone from 'ajv/dist/standalone/index.js';
import references from 'ajv/dist/vocabularies/core/ref.js';

const LOADER = 'const loaded = {}, validatorOf = (name) => (loaded[name] ??= require(`./${name}.js`));';

/**
 * Writes the props' schema less its prose, and Ajv's validator for each type in it. Each validator is a module that is
 * loaded when a value first needs it, since all of them together take longer to load than the library.
 */
export function writeCompiledSchema(dir) {
  const text = readFileSync('lib/constructs/support/props/props.schema.json', 'utf8');
  const { definitions } = JSON.parse(text, (key, value) =>
    key === 'description' && typeof value === 'string' ? undefined : value,
  );
  writeFileSync(`${dir}/props-schema.json`, JSON.stringify(definitions));

  const ajv = new Ajv({
    allErrors: true,
    messages: false,
    strictSchema: false,
    strictTypes: false,
    code: { source: true },
  });
  ajv.addKeyword({ keyword: 'lazyRef', code: (cxt) => references.callRef(cxt, _`validatorOf(${cxt.schema})`) });
  mkdirSync(`${dir}/validators`);
  for (const [name, definition] of Object.entries(definitions)) {
    const schema = JSON.parse(JSON.stringify(definition).replaceAll('"$ref":"#/definitions/', '"lazyRef":"'));
    writeFileSync(`${dir}/validators/${name}.js`, `${standalone(ajv, ajv.compile(schema))}\n${LOADER}\n`);
  }
}
