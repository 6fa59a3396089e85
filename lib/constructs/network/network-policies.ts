import { Construct } from 'constructs';
import { IOwnCluster, stateOf } from '../cluster/cluster-state';
import { ObjectProps } from '../pods/pod-template';
import { checkProps, checkScope } from '../support/props/check-props';
import { NetworkPolicyOptions } from './policy-options';

export interface NetworkPoliciesProps extends NetworkPolicyOptions, ObjectProps {
  readonly cluster: IOwnCluster;
}

/** Keeps everyone but the cluster's own pods and the named clients from its servers, in place of the default policies. */
export class NetworkPolicies extends Construct {
  constructor(scope: Construct, id: string, props: NetworkPoliciesProps) {
    super(checkScope(scope, id), id);
    props = checkProps(this, 'NetworkPoliciesProps', props);
    stateOf(this, props.cluster).policies.declare({ scope: this, metadata: props, options: props, isDefault: false });
  }
}
