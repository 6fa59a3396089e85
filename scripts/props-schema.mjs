// Generates the JSON Schema of all public props from their types.
// The build writes the file. With --check, this script fails if the committed one is stale.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import tsj from 'ts-json-schema-generator';
import ts from 'typescript';

const TARGET = 'lib/constructs/support/props/props.schema.json';
const ENTRY = 'lib/index.ts';

const config = { ...tsj.DEFAULT_CONFIG, path: ENTRY, tsconfig: 'tsconfig.json', skipTypeCheck: true, topRef: false };
const program = tsj.createProgram(config);
const checker = program.getTypeChecker();
const isPublic = (node) => !(ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier);
const isKubernetes = (node) => node.getSourceFile().fileName.endsWith('/imports/k8s.d.ts');
const isNamed = (node, name) => ts.isTypeReferenceNode(node) && node.typeName.getText() === name;
const isClass = (node) =>
  ts.isClassDeclaration(node) ||
  (ts.isInterfaceDeclaration(node) && checker.getTypeAtLocation(node).getProperty('node'));
const objectOf = (id, properties, rest) => new tsj.ObjectType(id, [], properties, rest);

/** An instance is told by its members, as the compiler tells it, since two copies of a package have two classes. */
function instanceOf(node) {
  const type = checker.getTypeAtLocation(node);
  const own = type.getProperties().filter((member) => {
    const [declaration] = member.declarations;
    const isAlwaysThere = checker.getTypeOfSymbol(member).getNonNullableType() === checker.getTypeOfSymbol(member);
    const isInherited = declaration.getSourceFile().fileName.includes('/node_modules/constructs/');
    return isAlwaysThere && !isInherited && isPublic(declaration) && /^\w+$/.test(member.name);
  });
  const fields = own.filter(({ flags }) => !(flags & ts.SymbolFlags.Method));
  const required = (fields.length > 0 ? fields : own.slice(0, 3)).map(({ name }) => name).sort();
  const { name } = type.symbol;
  return new tsj.DefinitionType(name, new tsj.AnnotatedType(objectOf(name, [], true), { instanceOf: name, required }));
}

const parser = tsj.createParser(program, config, (chain) => {
  const on = (supportsNode, createType) => chain.addNodeParser({ supportsNode, createType });
  const annotated = new tsj.AnnotatedNodeParser(chain, new tsj.ExtendedAnnotationsReader(checker, new Set(['schema'])));
  const interfaces = new tsj.InterfaceAndClassNodeParser(checker, annotated, false);
  const quantityIn = (node) => ts.isUnionTypeNode(node) && node.types.find((one) => isNamed(one, 'k8s.Quantity'));
  // Every Kubernetes type may be written as its documentation does, so the looser copies add nothing.
  on(quantityIn, (node, context) => chain.createType(quantityIn(node), context));
  on(
    (node) => isNamed(node, 'Pasted'),
    (node, context) => chain.createType(node.typeArguments[0], context),
  );
  on((node) => isClass(node) || isNamed(node, 'Date'), instanceOf);
  on(
    (node) => ts.isInterfaceDeclaration(node) && isKubernetes(node),
    (node, context) => new tsj.DefinitionType(`k8s.${node.name.text}`, interfaces.createType(node, context)),
  );
  on(ts.isSourceFile, (_, context) => new tsj.UnionType(roots.map((one) => chain.createType(one, context))));
  on(ts.isMethodDeclaration, (node, context) => {
    const name = `${node.parent.name.text}.${node.name.text}`;
    const argumentOf = (one) =>
      new tsj.ObjectProperty(one.name.text, chain.createType(one.type, context), !checker.isOptionalParameter(one));
    return new tsj.DefinitionType(name, objectOf(name, node.parameters.map(argumentOf), false));
  });
});

/** A constructor's props, and the arguments of each method as one object. */
function checkedBy({ members }) {
  const methods = members.filter((one) => ts.isMethodDeclaration(one) && isPublic(one) && !/^_/.test(one.name.text));
  return [...methods, members.find(ts.isConstructorDeclaration)?.parameters[2]?.type ?? []].flat();
}

const exportsOf = (path) =>
  checker
    .getExportsOfModule(
      checker.getSymbolAtLocation(program.getSourceFiles().find(({ fileName }) => fileName.endsWith(path))),
    )
    .map((symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol).declarations[0]);
const roots = [
  ...exportsOf(ENTRY).filter(ts.isClassDeclaration).flatMap(checkedBy),
  ...exportsOf('lib/file/file-types.ts').filter(({ name }) => name.text === 'AnyFile'),
];
// The generator starts from one node, and keeps what it reaches. A source file stands for all the roots.
const generator = new tsj.SchemaGenerator(program, parser, tsj.createFormatter(config), config);
const { $schema, definitions } = generator.createSchemaFromNodes([roots[0].getSourceFile()]);

const MODELS = join(dirname(createRequire(import.meta.url).resolve('@kubernetes/client-node')), 'gen/models');
const modelFiles = readdirSync(MODELS);

/** The fields that a type has in the Kubernetes release of the client library, which is newer than cdk8s-plus's. */
function currentFields(name) {
  const file = modelFiles.find((one) => one.toLowerCase() === `${name.replace('k8s.', 'v1').toLowerCase()}.js`);
  const text = file ? readFileSync(join(MODELS, file), 'utf8') : '';
  return [...text.matchAll(/"baseName": "(\w+)"/g)].map(([, key]) => key);
}

/** A default is prose, which an editor must show and not fill in. */
function finished(key, { schema, default: otherwise, description, ...property }, rest) {
  const kubernetesName = schema?.split('#')[1];
  const prose = typeof otherwise === 'string' ? otherwise : JSON.stringify(otherwise);
  return {
    // In a server's config, any key may be given as text.
    ...(rest ? { anyOf: [property, rest] } : property),
    description: [description, prose && `Default: ${prose}`].filter(Boolean).join('\n\n') || undefined,
    kubernetesName: kubernetesName === key ? undefined : kubernetesName,
  };
}

for (const [name, definition] of Object.entries(definitions)) {
  const { properties, additionalProperties: rest } = Object.assign(definition, { title: name });
  if (rest?.anyOf) rest.anyOf = rest.anyOf.filter((one) => !one.not);
  for (const key in properties) properties[key] = finished(key, properties[key], rest);
  const known = Object.entries(properties ?? {}).map(([key, one]) => one.kubernetesName ?? key);
  for (const key of name.startsWith('k8s.') ? currentFields(name) : []) if (!known.includes(key)) properties[key] = {};
}

const lines = Object.keys(definitions)
  .sort()
  .map((name) => `    ${JSON.stringify(name)}: ${JSON.stringify(definitions[name])}`);
const text = `{
  "$schema": "${$schema}",
  "$comment": "Generated by scripts/props-schema.mjs.",
  "definitions": {\n${lines.join(',\n')}\n  }
}\n`;

const isCurrent = existsSync(TARGET) && readFileSync(TARGET, 'utf8').replaceAll('\r\n', '\n') === text;
if (!isCurrent && process.argv.includes('--check')) {
  console.error(`${TARGET} does not match the types of the props; run: npm run build`);
  process.exitCode = 1;
} else if (!isCurrent) writeFileSync(TARGET, text);
