import * as pulumi from '@pulumi/pulumi';
import type { Chart } from 'cdk8s';
import { DEFAULT_TIMEOUT_SECONDS } from '../lib/engine/converge';
import { deliveryOf } from '../lib/engine/external/environment';
import { inspectExternal } from '../lib/engine/external/run';
import { renderProblem } from '../lib/engine/render';
import { EXTERNAL_PREFIX, ExternalState } from '../lib/model/external';
import { Manifest, objectKey } from '../lib/model/manifest';
import { externalsIn } from '../lib/model/read-desired';
import { newsLines } from '../lib/review/lines';
import { renderPreview } from '../lib/review/preview';
import { joined } from '../lib/review/report';
import { risksOfPlan } from '../lib/review/review';
import { messageOf, some } from '../lib/support/text';
import { isMocked } from './mocks';
import { printPlan } from './prepare';
import { externalEntries } from './resource';
import { about, allFinished } from './side-by-side';
import { synthesize } from './synthesize';

export interface ExternalDeploymentArgs {
  /** It has one `ExternalCluster` or more, and no Kubernetes object. */
  readonly chart: pulumi.Input<Chart>;
  /** How long the steps for one cluster may take. @default 2400 */
  readonly timeoutSeconds?: number;
}

/**
 * Deploys the entries of a chart's `ExternalCluster`s, with no Kubernetes: prints the plan, refuses an unsafe one, and
 * carries it out. Deleting it is like removing every entry from the chart. The state holds no login and no password.
 */
export class ExternalDeployment extends pulumi.ComponentResource {
  /** What `pulumi refresh` found to differ from the program. */
  readonly drift: pulumi.Output<readonly string[]>;

  constructor(name: string, args: ExternalDeploymentArgs, opts?: pulumi.ComponentResourceOptions) {
    super('cdk8s-rocketmq:index:ExternalDeployment', name, {}, opts);
    if (!args?.chart) this.fail("it has no chart; write new ExternalDeployment('mq', { chart })");
    const { chart, timeoutSeconds = DEFAULT_TIMEOUT_SECONDS, ...others } = args;
    if (Object.keys(others).length > 0)
      this.fail(`it has no argument ${some(Object.keys(others))}; it takes only chart and timeoutSeconds`);
    if (!(Number.isFinite(timeoutSeconds) && timeoutSeconds > 0))
      this.fail(`timeoutSeconds is ${timeoutSeconds}; give a number above 0`);

    const charts = synthesize(chart).apply(async (objects) => {
      const states = this.statesIn(objects);
      if (!isMocked())
        await allFinished(states.map((state) => about(state.owner, this.approve(state)))).catch((error: unknown) =>
          this.fail(messageOf(error)),
        );
      // As text, since Pulumi would make a promise of every field of every topic.
      return states.map((state) => JSON.stringify(state));
    });
    this.drift = externalEntries(name, { charts, timeoutSeconds }, { parent: this }).apply((drift) => drift ?? []);
    this.registerOutputs({ drift: this.drift });
  }

  private statesIn(objects: readonly Manifest[]): ExternalState[] {
    const strangers = objects.filter(({ metadata }) => !metadata.name.startsWith(EXTERNAL_PREFIX));
    if (strangers.length > 0) {
      const keys = strangers.map(({ kind, metadata }) => objectKey(kind, metadata.name));
      this.fail(
        `it applies nothing to Kubernetes, and the chart has ${some(keys)}; move those to a chart of their own`,
      );
    }
    const states = externalsIn(objects);
    return states.length > 0 ? states : this.fail('the chart has no ExternalCluster; add one');
  }

  private async approve(state: ExternalState): Promise<void> {
    const { plan } = await inspectExternal(deliveryOf(state));
    const review = joined([risksOfPlan(plan)]);
    const lines = plan.problems.length > 0 ? newsLines(review) : renderPreview(plan, review);
    await printPlan(this, state.owner, lines, review.losses.length > 0);
    if (plan.problems.length > 0) throw new Error(plan.problems.map(renderProblem).join('\n'));
  }

  private fail(message: string): never {
    throw new pulumi.ResourceError(`ExternalDeployment: ${message}`, this, true);
  }
}
