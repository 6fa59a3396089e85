/** Imports point one way: hosts → engine → remoting, kubernetes → model ← constructs ← operator ← cli. */
const only = (layer, ...allowed) => ({
  name: `${layer}-imports`,
  severity: 'error',
  from: { path: `^lib/${layer}/` },
  to: { path: '^(lib|dynamic-providers|stacks)/', pathNot: `^lib/(${[layer, ...allowed].join('|')})/` },
});
const ENGINE = ['engine', 'remoting', 'kubernetes', 'model'];

module.exports = {
  forbidden: [
    { name: 'no-cycles', severity: 'error', from: {}, to: { circular: true } },
    only('model'),
    only('constructs', 'model'),
    only('remoting', 'model'),
    only('kubernetes', 'model'),
    only('engine', ...ENGINE),
    only('reconciler', ...ENGINE),
    only('operator', 'constructs', 'model'),
    only('cli', 'operator', ...ENGINE),
    { name: 'pulumi-is-optional', severity: 'error', from: { path: '^lib/' }, to: { path: '@pulumi' } },
    {
      name: 'planners-are-pure',
      severity: 'error',
      from: { path: '^lib/engine/(plan|state|safety|upkeep|repair|changes|metadata)/' },
      to: { path: '^lib/(engine/(act|observe)/|engine/cluster-client|kubernetes/(api|http))' },
    },
  ],
  options: { doNotFollow: { path: 'node_modules|^build/' }, tsPreCompilationDeps: true },
};
