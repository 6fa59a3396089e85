import { ServerRole } from './server-role';

interface GroupTraits {
  readonly isDirect?: boolean;
  readonly createsTopics?: boolean;
}

/** What is true of any of a cluster's servers, for the checks that span several constructs. */
export class Traits {
  onHostNetwork = false;
  exportsMetrics = false;
  /** Whether outside clients go straight to brokers. */
  isDirect = false;
  createsTopics = false;

  add({ props, spec }: ServerRole, { isDirect = false, createsTopics = false }: GroupTraits = {}): void {
    this.onHostNetwork ||= props.hostNetwork ?? false;
    this.exportsMetrics ||= spec.metrics ?? false;
    this.isDirect ||= isDirect;
    this.createsTopics ||= createsTopics;
  }
}
