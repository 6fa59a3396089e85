const common = {
  transform: {
    '\\.ts$': [
      'ts-jest',
      { tsconfig: { module: 'commonjs', target: 'es2022', isolatedModules: true, esModuleInterop: true } },
    ],
  },
  modulePathIgnorePatterns: ['<rootDir>/test/e2e/output'],
};
const onCluster = (name) => ({
  ...common,
  displayName: name,
  testMatch: [`<rootDir>/test/e2e/${name}/*.test.ts`],
  globalSetup: '<rootDir>/test/e2e/harness/start.js',
});

/** The unit tests that mock modules or await fake timers, which only jest's own runner can do. */
const SANDBOXED = [
  'admin/commands',
  'engine/prepare',
  'kubernetes/kubeconfig',
  'remoting/large-tables',
  'pulumi/provider',
].map((name) => `<rootDir>/test/unit/${name}.test.ts`);

module.exports = {
  testTimeout: 30_000,
  projects: [
    {
      displayName: 'unit',
      // Jest's sandbox loads cdk8s and the engine anew for each file, and slows both down severalfold.
      runner: 'jest-light-runner/child-process',
      setupFiles: ['<rootDir>/test/unit/support/typescript.mjs'],
      testMatch: ['<rootDir>/test/unit/**/*.test.ts'],
      testPathIgnorePatterns: SANDBOXED,
      modulePathIgnorePatterns: common.modulePathIgnorePatterns,
    },
    { ...common, displayName: 'sandboxed', testMatch: SANDBOXED },
    onCluster('core'),
    onCluster('long'),
    onCluster('soak'),
    onCluster('accidents'),
    onCluster('gitops'),
  ],
};
