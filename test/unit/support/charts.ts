import { App, Chart } from 'cdk8s';
import { RocketMQCluster, RocketMQClusterProps } from '../../../lib';

export { parseProperties } from './properties';

export const newChart = (namespace = 'ns') => new Chart(new App(), 'chart', { namespace });

/** What a chart must say, for a test that is about something else. */
export const OPEN = { auth: false, proxy: false } as const;

/** The objects of one cluster named `mq`. `more` can add to it. */
export function synth(props: RocketMQClusterProps = {}, more?: (mq: RocketMQCluster) => unknown) {
  const chart = newChart();
  const mq = new RocketMQCluster(chart, 'mq', { ...props, auth: props.auth ?? false, proxy: props.proxy ?? false });
  more?.(mq);
  return chart.toJson();
}

export function find(objects, kind: string, name: string) {
  const object = objects.find((candidate) => candidate.kind === kind && candidate.metadata.name === name);
  if (!object) throw new Error(`no ${kind}/${name}`);
  return object;
}

export const podSpecOf = (objects, name: string) => find(objects, 'StatefulSet', name).spec.template.spec;

/** Collects warnings, and keeps them out of the test's output. */
export function captureWarnings() {
  const warnings: string[] = [];
  beforeEach(() => {
    warnings.length = 0;
    jest.spyOn(console, 'warn').mockImplementation((line) => void warnings.push(line));
  });
  afterEach(() => jest.restoreAllMocks());
  return warnings;
}
