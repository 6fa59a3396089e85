import { captureWarnings, synth } from '../support/charts';

captureWarnings();

const selects = ({ matchLabels = {}, matchExpressions = [] }, labels: Record<string, string>) =>
  Object.entries(matchLabels).every(([key, value]) => labels[key] === value) &&
  matchExpressions.every(({ key, values }: { key: string; values: string[] }) => values.includes(labels[key]));

/** Whether a pod may call a port of another pod, or of an address that is no pod's, where egress is denied by default. */
function mayCall(objects, from: string, to: string, port: number) {
  const labelsOf = (name: string) =>
    objects.find(({ spec, metadata }) => spec?.template && metadata.name === name)?.spec.template.metadata.labels;
  const target = labelsOf(to);
  const isPeer = ({ podSelector, ipBlock }) =>
    target ? podSelector && selects(podSelector, target) : ipBlock?.cidr === to;
  return objects
    .filter(({ kind, spec }) => kind === 'NetworkPolicy' && selects(spec.podSelector, labelsOf(from)))
    .flatMap(({ spec }) => spec.egress ?? [])
    .some((rule) => (rule.to?.some(isPeer) ?? true) && (rule.ports?.some((one) => one.port === port) ?? true));
}

const WHOLE = { auth: {}, proxy: {}, dashboard: {} };
const ELSEWHERE = '203.0.113.0/24';

test.each([
  ['mq-0-0', 'mq-0-1', 10912, true],
  ['mq-0-0', 'mq-controller', 9878, true],
  ['mq-controller', 'mq-controller', 9878, true],
  ['mq-controller', 'mq-1-0', 10911, true],
  ['mq-proxy', 'mq-namesrv', 9876, true],
  ['mq-dashboard', 'mq-0-0', 10911, true],
  ['mq-reconciler', 'mq-controller', 9878, true],
  ['mq-reconciler', ELSEWHERE, 6443, true],
  ['mq-proxy', ELSEWHERE, 53, true],
  ['mq-0-0', ELSEWHERE, 443, false],
  ['mq-reconciler', ELSEWHERE, 80, false],
])('with egress: [], %s → %s:%i is %s', (from, to, port, allowed) => {
  expect(mayCall(synth({ ...WHOLE, networkPolicies: { egress: [] } }), from, to, port)).toBe(allowed);
});

test("the user's rules, outside name servers and the API server's addresses are added", () => {
  const networkPolicies = { egress: [{ to: [{ ipBlock: { cidr: ELSEWHERE } }] }], apiServerCidrs: ['10.0.0.1/32'] };
  const objects = synth({ nameServers: 'ns.example.com:19876', networkPolicies });
  const calls = [
    ['mq-0-0', ELSEWHERE, 443],
    ['mq-0-0', '198.51.100.0/24', 19876],
    ['mq-reconciler', '10.0.0.1/32', 8443],
    ['mq-reconciler', '198.51.100.0/24', 443],
  ] as const;
  expect(calls.map(([from, to, port]) => mayCall(objects, from, to, port))).toEqual([true, true, true, false]);
});

test('without egress no policy speaks of it', () => {
  expect(synth(WHOLE).filter(({ spec }) => spec?.policyTypes?.includes('Egress'))).toEqual([]);
  expect(() => synth({ networkPolicies: { apiServerCidrs: ['10.0.0.1/32'] } })).toThrow('no effect without egress');
});
