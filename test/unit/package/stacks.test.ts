import { App } from 'cdk8s';
import { snapshotOf } from 'cdk8s-rocketmq/testing';
import { addExample, EXAMPLES } from '../../../stacks/examples';

const example = (name: string) => addExample(new App(), name, {});

test('the dev stack, whole', () => {
  expect(snapshotOf(example('dev'), { kinds: 'all' })).toMatchSnapshot();
});

test('the production stack, in short', () => {
  expect(snapshotOf(example('production'))).toMatchSnapshot();
});

test.each(EXAMPLES)('the objects of the %s stack', (name) => {
  expect(
    example(name)
      .toJson()
      .map(({ kind, metadata }) => `${kind}/${metadata.name}`),
  ).toMatchSnapshot();
});

test("controller mode's config", () => {
  const configs = example('production')
    .toJson()
    .filter(({ data }) => data?.['server.conf']);
  expect(configs.map(({ data }) => data['server.conf'] + (data['live.conf'] ?? '')).slice(1, 3)).toMatchSnapshot();
});

test('a snapshot holds no bundle, script or hash, and can be narrowed', () => {
  expect(snapshotOf(example('production'), { kinds: 'all' })).not.toMatch(
    /require\(|exec java|(?<!rocketmq-)\b[0-9a-f]{16}\b/,
  );
  expect(snapshotOf(example('dev'), { kinds: ['PersistentVolumeClaim'] }).match(/^kind: .*/gm)).toEqual([
    'kind: PersistentVolumeClaim',
  ]);
});
