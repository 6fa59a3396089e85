/** Whom the NetworkPolicy objects of a namespace admit to each port, by Kubernetes' rules. */
import * as z from 'zod/mini';
import { Label } from '../model/names';
import { hasLabels, Labels, PortName, ServerPort } from './servers';
import { listOf, readAs, Shipped } from './shipped';
import { Way } from './ways-in';

const Selector = z.object({
  matchLabels: z.optional(Labels),
  matchExpressions: listOf(z.object({ key: z.string(), operator: z.string(), values: listOf(z.string()) })),
});
type Selector = z.infer<typeof Selector>;

const Peer = z.object({
  podSelector: z.optional(Selector),
  namespaceSelector: z.optional(Selector),
  ipBlock: z.optional(z.object({ cidr: z.string(), except: listOf(z.string()) })),
});
type Peer = z.infer<typeof Peer>;

const Port = z.object({
  protocol: z.optional(z.string()),
  port: z.optional(PortName),
  endPort: z.optional(z.number()),
});

const Policy = z.object({
  spec: z.object({
    podSelector: z.nullish(Selector),
    policyTypes: listOf(z.string()),
    ingress: listOf(z.object({ from: listOf(Peer), ports: listOf(Port) })),
  }),
});

function selects(selector: Selector | null | undefined, port: ServerPort): boolean {
  const meets = ({ key, operator, values }: Selector['matchExpressions'][number]): boolean => {
    const value = port.labels[key];
    const isThere = value !== undefined && (operator.endsWith('In') ? values.includes(value) : true);
    return isThere !== operator.includes('Not');
  };
  return hasLabels(selector?.matchLabels ?? {}, port) && (selector?.matchExpressions.every(meets) ?? true);
}

function opens({ protocol = 'TCP', port: first, endPort }: z.infer<typeof Port>, { name, port }: ServerPort): boolean {
  if (protocol !== 'TCP') return false;
  return typeof first === 'number' ? first <= port && port <= (endPort ?? first) : [undefined, name].includes(first);
}

function selectorText({ matchLabels = {}, matchExpressions }: Selector): string {
  const terms = [
    ...Object.entries(matchLabels).map(([key, value]) => `${key}=${value}`),
    ...matchExpressions.map(({ key, operator, values }) => `${key} ${operator} ${values.toSorted().join('|')}`.trim()),
  ];
  return terms.sort().join(',');
}

type Who = Pick<Way, 'name' | 'theRest' | 'cidr'>;

const ANYONE: Who = { name: 'anyone in the network', theRest: 'anyone whom no network policy names' };

function whoIs({ podSelector, namespaceSelector, ipBlock }: Peer): Who {
  if (ipBlock?.except.length) return { name: `addresses ${ipBlock.cidr} except ${ipBlock.except.join(', ')}` };
  if (ipBlock) return { name: `addresses ${ipBlock.cidr}`, cidr: ipBlock.cidr };
  const [pods, namespaces] = [podSelector, namespaceSelector].map((one) => one && selectorText(one));
  const named = /^kubernetes\.io\/metadata\.name=([\w-]+)$/.exec(namespaces ?? '')?.[1];
  const elsewhere = namespaces ? (named ? `namespace ${named}` : `namespaces with ${namespaces}`) : 'any namespace';
  const where = namespaces === undefined ? "the cluster's namespace" : elsewhere;
  return { name: `${pods ? `pods with ${pods}` : 'any pod'} in ${where}` };
}

/** Anyone can put a label on a pod, so only those of one known namespace count as the servers themselves. */
function isOwn({ podSelector, namespaceSelector }: Peer): boolean {
  const labels = podSelector?.matchLabels ?? {};
  return namespaceSelector === undefined && (Label.cluster in labels || Label.workload in labels);
}

export function admittedTo(ports: readonly ServerPort[], { objects, others }: Shipped): Way[] {
  const policies = readAs([...objects, ...others], /^NetworkPolicy$/, Policy)
    .map(({ spec }) => spec)
    .filter(({ policyTypes }) => policyTypes.length === 0 || policyTypes.includes('Ingress'));
  return ports.flatMap((port) => {
    const applying = policies.filter(({ podSelector }) => selects(podSelector, port));
    const rules = applying
      .flatMap(({ ingress }) => ingress)
      .filter((rule) => rule.ports.length === 0 || rule.ports.some((one) => opens(one, port)));
    const isOpen = applying.length === 0 || rules.some(({ from }) => from.length === 0);
    const peers = rules.flatMap(({ from }) => from).filter((peer) => !isOwn(peer));
    return (isOpen ? [ANYONE] : peers.map(whoIs)).map((who): Way => ({
      kind: 'network',
      subject: '',
      ...who,
      verb: 'connect to',
      on: port.title,
    }));
  });
}
