/** What a chart must say before it lets outsiders at a port, or anyone at the dashboard. */
import { RocketMQClusterProps } from '../../../lib';
import { captureWarnings, find, synth } from '../support/charts';

captureWarnings();
const proxy = { host: 'mq.example.com', remotingPort: false } as const;
const ENFORCED = { secretName: 'tls' };
const DIRECT: RocketMQClusterProps = { brokers: { size: 1, replicaPerGroup: 0 }, networkPolicies: false };
const brokers = { 'mq-0-master': { host: 'a.example.com', port: 30911 } };

describe.each([
  ['LoadBalancer', { sourceRanges: ['10.0.0.0/8'] }, "sourceRanges: ['10.0.0.0/8'],"],
  ['NodePort', { trustNodeNetwork: true }, 'write trustNodeNetwork: true'],
] as const)('on a %s', (type, limit, line) => {
  test.each<[string, RocketMQClusterProps, object]>([
    ['no login', { proxy: true, tls: ENFORCED }, { proxy }],
    ['no enforced TLS', { proxy: true, auth: true }, { proxy }],
    ['no enforced TLS', { proxy: true, auth: true, tls: { ...ENFORCED, mode: 'permissive' } }, { proxy }],
    ['never has a login', { ...DIRECT, auth: true, tls: ENFORCED }, { brokers }],
    ['never has a login', { auth: true, tls: ENFORCED }, { nameServer: {} }],
  ])('a port with %s needs the line that the refusal shows (%#)', (weakness, props, exposed) => {
    const open = () => synth({ ...props, externalAccess: { type, ...exposed } });
    expect(open).toThrow(weakness);
    expect(open).toThrow(line);
    const objects = synth({ ...props, externalAccess: { type, ...exposed, ...limit } });
    const ranges = objects.filter(({ spec }) => spec?.type === type).map(({ spec }) => spec.loadBalancerSourceRanges);
    expect(new Set(ranges.map(String))).toEqual(new Set([type === 'NodePort' ? 'undefined' : '10.0.0.0/8']));
  });

  test('a proxy with a login and enforced TLS needs no more', () => {
    const objects = synth({ auth: true, proxy: true, tls: ENFORCED, externalAccess: { type, proxy } });
    expect(find(objects, 'Service', 'mq-proxy-outside').spec.type).toBe(type);
  });
});

const login = { name: 'ops', passwordSecret: { name: 'ops' } };
const deploymentSpec = { selector: {}, template: { spec: { containers: [{ name: 'a', image: 'a:1' }] } } };

test.each<[RocketMQClusterProps, RegExp]>([
  [{ proxy: true, externalAccess: { type: 'LoadBalancer', proxy, sourceRanges: [] } }, /would admit any address/],
  [
    { externalAccess: { type: 'LoadBalancer', brokers: 'hostNetwork', sourceRanges: ['10.0.0.0/8'] } },
    /replication, which has no login, is on the nodes.*trustNodeNetwork: true/,
  ],
  [{ dashboard: { logins: [login] } }, /admin is not true for 'ops'.*write admin: true/],
  [{ dashboard: { deploymentSpec } }, /write specHasLogin: true/],
  [{ dashboard: { specHasLogin: true } }, /no effect without deploymentSpec/],
  [{ dashboard: { ingress: { host: 'a' }, clients: 'ANYONE' } }, /tlsSecretName: [^]*tlsEndsElsewhere: true,/],
  [
    { dashboard: { ingress: { host: 'a', tlsSecretName: 'a' } } },
    /would turn the ingress controller away[^]*clients: /,
  ],
  [{ dashboard: { clients: [] }, networkPolicies: false }, /clients limit nobody/],
])('under auth, %j is refused', (props, message) => expect(() => synth({ auth: true, ...props })).toThrow(message));

test.each<RocketMQClusterProps>([
  { auth: false, dashboard: { logins: [login] } },
  { dashboard: { logins: [{ ...login, admin: true }] } },
  { dashboard: { deploymentSpec, specHasLogin: true } },
  { dashboard: { ingress: { host: 'a', tlsEndsElsewhere: true }, clients: 'ANYONE' } },
])('%j gets its dashboard, under a policy', (props) => {
  const objects = synth({ auth: true, ...props });
  expect(find(objects, 'Deployment', 'mq-dashboard').spec.template.metadata.labels).toMatchObject(
    find(objects, 'NetworkPolicy', 'mq-dashboard').spec.podSelector.matchLabels,
  );
});
