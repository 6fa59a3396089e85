import { App, Chart } from 'cdk8s';
import { DevChart } from './dev';
import { ProductionChart } from './production';
import { ReferenceChart } from './reference';

const CHARTS = new Map([
  ['dev', DevChart],
  ['reference', ReferenceChart],
  ['production', ProductionChart],
]);

export const EXAMPLES: readonly string[] = [...CHARTS.keys()];

/** Adds an example to an App. Two variables let it run as it is in another namespace, or with no registry in reach. */
export function addExample(app: App, name: string, env: NodeJS.ProcessEnv): Chart {
  const Example = CHARTS.get(name);
  if (!Example) throw new Error(`there is no example "${name}"; choose one of ${EXAMPLES.join(', ')}`);
  return new Example(app, name, { namespace: env.EXAMPLE_NAMESPACE, reconciler: { image: env.RECONCILER_IMAGE } });
}
