import { readFileSync } from 'node:fs';
import Ajv from 'ajv';
import standalone from 'ajv/dist/standalone/index.js';
import { transformSync } from 'esbuild';

/** A module with the props' schema, less its prose, and Ajv's validator for each of this library's types. */
export function compiledSchema() {
  const text = readFileSync('lib/constructs/support/props/props.schema.json', 'utf8');
  const schema = JSON.parse(text, (key, value) =>
    key === 'description' && typeof value === 'string' ? undefined : value,
  );
  const options = { allErrors: true, inlineRefs: false, messages: false, strictSchema: false, strictTypes: false };
  const ajv = new Ajv({ ...options, code: { source: true } }).addSchema(schema, 'props');
  const names = Object.keys(schema.definitions).filter((name) => !name.startsWith('k8s.'));
  const validators = standalone(ajv, Object.fromEntries(names.map((name) => [name, `props#/definitions/${name}`])));
  const definitions = `JSON.parse(${JSON.stringify(JSON.stringify(schema.definitions))})`;
  // Errors are worded from their place alone, and every program would parse these at its start.
  const shorter = validators.replaceAll(/schemaPath:"[^"]*",keyword:"\w+",/g, '');
  const code = `${shorter}\nmodule.exports = { validators: exports, definitions: ${definitions} };`;
  return transformSync(code, { minify: true, format: 'cjs' }).code;
}
