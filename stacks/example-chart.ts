import { Chart } from 'cdk8s';
import { k8s } from 'cdk8s-plus-27';
import { KEEP_ANNOTATIONS, ReconcilerOptions } from 'cdk8s-rocketmq';
import { Construct } from 'constructs';

export interface ExampleProps {
  /** @default 'rocketmq-<id>' */
  readonly namespace?: string;
  /** @default the library's own */
  readonly reconciler?: ReconcilerOptions;
}

/** A chart with a namespace of its own, which enforces the `restricted` pod security level. */
export class ExampleChart extends Chart {
  constructor(scope: Construct, id: string, { namespace = `rocketmq-${id}` }: ExampleProps) {
    super(scope, id, { namespace });
    new k8s.KubeNamespace(this, 'namespace', {
      metadata: {
        name: namespace,
        namespace: '',
        labels: { 'pod-security.kubernetes.io/enforce': 'restricted' },
        // Deleting the namespace would delete the claims in it.
        annotations: KEEP_ANNOTATIONS,
      },
    });
  }
}
