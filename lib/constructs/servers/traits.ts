import { ServerRole } from './server-role';

interface GroupTraits {
  readonly isDirect?: boolean;
  readonly createsTopics?: boolean;
  readonly holdsOnlyTraces?: boolean;
  readonly settings?: Readonly<Record<string, string>>;
}

export interface BrokerTraits {
  /** Whether the group advertises addresses that hold outside Kubernetes. */
  readonly isExposed: boolean;
  /** What its brokers are configured with. Absent for a group that holds only traces. */
  readonly settings?: Readonly<Record<string, string>>;
}

/** What is true of any of a cluster's servers, for the checks that span several constructs. */
export class Traits {
  onHostNetwork = false;
  exportsMetrics = false;
  /** Whether outside clients go straight to brokers. */
  isDirect = false;
  createsTopics = false;
  readonly brokers: BrokerTraits[] = [];

  add(
    { props, spec }: ServerRole,
    { isDirect = false, createsTopics = false, holdsOnlyTraces, settings }: GroupTraits = {},
  ): void {
    this.onHostNetwork ||= props.hostNetwork ?? false;
    this.exportsMetrics ||= spec.metrics ?? false;
    this.isDirect ||= isDirect;
    this.createsTopics ||= createsTopics;
    if (spec.role === 'broker')
      this.brokers.push({
        isExposed: isDirect || props.hostNetwork === true,
        settings: holdsOnlyTraces ? undefined : settings,
      });
  }
}
