import { join } from 'node:path';
import { App, Chart, Names } from 'cdk8s';
import { ConsumerGroup } from '../constructs/messaging/consumer-group';
import { Topic } from '../constructs/messaging/topic';
import { messageOf } from '../support/text';
import { addSource } from './from-file';
import { writeOutputs } from './outputs';
import { Source } from './source';

export interface WrittenFile {
  readonly path: string;
  readonly objects: number;
}

/** Writes a file's manifests, as `app.synth()` would. If there is a mistake, it writes none. */
export function synthesizeFile(file: string, dir: string): { files: WrittenFile[]; removed: string[] } {
  const source = new Source(file);
  const app = new App();
  const { node } = addSource(new Chart(app, source.id), source);
  // cdk8s walks its tree several times, and finds nothing in an entry: its cluster's ConfigMaps hold that.
  for (const child of node.children)
    if (child instanceof Topic || child instanceof ConsumerGroup) node.tryRemoveChild(child.node.id);
  const charts = app.node.children.filter((child) => Chart.isChart(child));
  const outputs = charts.map((chart) => ({
    name: `${Names.toDnsLabel(chart)}.k8s.yaml`,
    objects: objectsOf(chart),
  }));
  const removed = writeOutputs(file, dir, outputs);
  return { files: outputs.map(({ name, objects }) => ({ path: join(dir, name), objects: objects.length })), removed };
}

/** cdk8s puts a construct's path before an error that comes this late, which means nothing to a file's author. */
function objectsOf(chart: Chart): object[] {
  try {
    return chart.toJson() as object[];
  } catch (error) {
    throw new Error(messageOf(error).replace(/^(Failed serializing construct at .*?': Error: )+/, ''), {
      cause: error,
    });
  }
}
