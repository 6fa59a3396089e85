/** Imports point one way: Pulumi, the reconciler and the CLI → engine → connection → remoting, kubernetes → model ← constructs ← import ← cli. */
const only = (layer, ...allowed) => ({
  name: `${layer}-imports`,
  severity: 'error',
  from: { path: `^lib/${layer}/` },
  to: { path: '^(lib|dynamic-providers|stacks)/', pathNot: `^lib/(${[layer, ...allowed, 'support'].join('|')})/` },
});
/** And inside the engine: changes → metadata → safety → state → plan, with upkeep and repair beside metadata. */
const within = (folder, ...allowed) => ({
  name: `engine-${folder}-imports`,
  severity: 'error',
  from: { path: `^lib/engine/${folder}/` },
  to: { path: '^lib/engine/', pathNot: `^lib/engine/(${[folder, ...allowed].join('|')})(/|\\.ts$)` },
});
const KNOWLEDGE = ['state', 'plan'];
const ENGINE = ['engine', 'connection', 'remoting', 'kubernetes', 'model'];

module.exports = {
  forbidden: [
    { name: 'no-cycles', severity: 'error', from: {}, to: { circular: true } },
    only('support'),
    only('model'),
    only('constructs', 'model'),
    only('remoting', 'model'),
    only('connection', 'remoting', 'model'),
    only('kubernetes', 'model'),
    only('engine', ...ENGINE),
    only('reconciler', ...ENGINE),
    only('import', 'constructs', 'model'),
    only('file', 'constructs', 'model'),
    only('review', ...ENGINE),
    only('diff', 'review', ...ENGINE),
    only('admin', 'constructs', ...ENGINE),
    only('cli', 'admin', 'import', 'file', 'diff', 'review', ...ENGINE),
    { name: 'pulumi-is-optional', severity: 'error', from: { path: '^lib/' }, to: { path: '@pulumi' } },
    within('plan'),
    within('state', 'plan'),
    within('safety', ...KNOWLEDGE),
    within('upkeep', 'safety', ...KNOWLEDGE),
    within('repair', 'safety', ...KNOWLEDGE),
    within('metadata', 'safety', ...KNOWLEDGE),
    within('changes', 'metadata', 'safety', ...KNOWLEDGE),
    within('migration', 'metadata', 'safety', ...KNOWLEDGE),
    within('observe', 'cluster-client', ...KNOWLEDGE),
    within('act', 'observe', 'cluster-client', 'safety/checks', ...KNOWLEDGE),
    {
      name: 'external-clusters-need-no-kubernetes',
      severity: 'error',
      from: { path: '^lib/engine/external/' },
      to: { path: '^lib/(kubernetes/|engine/(cluster-client|state/(cluster-view|broker-groups|group-view)))' },
    },
    {
      name: 'planners-are-pure',
      severity: 'error',
      from: {
        path: '^lib/engine/(plan|state|safety|upkeep|repair|changes|metadata|migration)(/|ner)|^lib/engine/external/(planner|fitting|ownership|users)',
      },
      to: { path: '^lib/(engine/(act/|observe/|cluster-client)|kubernetes/(api|http))' },
    },
  ],
  options: { doNotFollow: { path: 'node_modules|^build/' }, tsPreCompilationDeps: true },
};
