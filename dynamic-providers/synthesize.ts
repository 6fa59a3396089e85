/** A chart's objects, with the last check that no Output has got into one. */
import * as pulumi from '@pulumi/pulumi';
import type { Chart } from 'cdk8s';
import { OUTPUT_CURE } from '../lib/constructs/support/props/values';
import { Manifest } from '../lib/model/manifest';
import { messageOf, some } from '../lib/support/text';
import { refuse } from './args';
import { fieldsWithOutputText } from './output-text';

/** What cdk8s says of an Output, and of one that was spread into an object. */
const UNRENDERED = /construct at path '(.*?)' with name[^]*non-simple object of type '(?:OutputImpl|Promise)'/;

/** `pulumi.output` must never see the chart itself: it would walk the construct tree, which has cycles. */
export function synthesize(chart: pulumi.Input<Chart>): pulumi.Output<Manifest[]> {
  if (pulumi.Output.isInstance<Chart>(chart)) return chart.apply(objectsOf);
  // Not at once, so that constructs which the program adds further down are included.
  return pulumi.output(Promise.resolve(chart as Chart | Promise<Chart>).then(objectsOf));
}

export function objectsOf(chart: Chart): Manifest[] {
  if (typeof chart?.toJson !== 'function') refuse('chart is not a cdk8s Chart; give the chart that holds the cluster');
  const objects = rendered(chart);
  const fields = fieldsWithOutputText(objects);
  if (fields.length > 0) refuse(`text made from a Pulumi Output is in ${some(fields, 8)}; ${OUTPUT_CURE}`);
  return objects;
}

function rendered(chart: Chart): Manifest[] {
  try {
    return chart.toJson() as Manifest[];
  } catch (error) {
    const [, construct] = UNRENDERED.exec(messageOf(error)) ?? [];
    if (construct === undefined) throw error;
    return refuse(`${construct} holds a Pulumi Output or a promise; ${OUTPUT_CURE}`);
  }
}
