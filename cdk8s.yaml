language: typescript
app: node --require tsx/cjs stacks/cdk8s.ts
