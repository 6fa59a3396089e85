import { createRequire } from 'node:module';
import { App } from 'cdk8s';
import ts from 'typescript';
import * as library from '../../../lib';

/** Runs the chart that `export` has printed. */
export function manifestsOf(source: string) {
  const module = {} as { ExportedChart };
  const code = ts.transpile(source, { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 });
  new Function('exports', 'require', code)(module, (name) =>
    name === 'cdk8s-rocketmq' ? library : createRequire(__filename)(name),
  );
  return new module.ExportedChart(new App(), 'chart').toJson();
}
