/** The rights that an overlay adds to the library's own Roles and RoleBindings. */
import { ClientSettings } from '../../../lib';
import { newsLines } from '../../../lib/review/lines';
import { captureWarnings, find } from '../support/charts';
import { clusterDiffOf, small } from './support';

captureWarnings();

const BASE = small(
  { auth: true, reconciler: {}, controllers: undefined, brokers: { size: 1, replicaPerGroup: 0 } },
  (mq) => new ClientSettings(mq, 'settings', { cluster: mq, user: mq.addUser('bob'), namespace: 'billing' }),
);
const newsOf = async (old: unknown[], current: unknown[]) => newsLines(await clusterDiffOf(old, current));

function withRule(resource: string, ...verbs: string[]) {
  const objects = structuredClone(BASE);
  find(objects, 'Role', 'mq-reconciler').rules.push({ apiGroups: ['*'], resources: [resource], verbs });
  return objects;
}

test('what the reconciler gains is named, and what it had or loses is not', async () => {
  const line = (right: string) => `! lets in: ServiceAccount ns/mq-reconciler: may ${right} in namespace ns`;
  expect(await newsOf(BASE, withRule('*', '*'))).toEqual([line('* *')]);
  expect(await newsOf(BASE, withRule('pods', 'list', 'create'))).toEqual([line('create pods')]);
  expect(await newsOf(withRule('*', '*'), BASE)).toEqual([]);
  expect((await newsOf([], withRule('*', '*'))).filter((one) => one.includes('ServiceAccount'))).toEqual([line('* *')]);
});

test("whoever is bound to a password's copy is named", async () => {
  const objects = structuredClone(BASE);
  const binding = objects.find(({ kind, metadata }) => kind === 'RoleBinding' && metadata.namespace === 'billing');
  binding.subjects.push({ kind: 'Group', name: 'system:authenticated' });
  expect(await newsOf(BASE, objects)).toEqual([
    '! lets in: Group system:authenticated: may get+update secrets ns-mq-user-bob in namespace billing',
  ]);
  expect(await newsOf(objects, objects)).toEqual([]);
});
