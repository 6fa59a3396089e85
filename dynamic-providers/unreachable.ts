/** When a Kubernetes cluster that cannot be read may be taken for one that is gone. It reads nothing. */
import { KubeError } from '../lib/kubernetes/http';
import { LoginError, NoServerError } from '../lib/kubernetes/kubeconfig/failures';
import { messageOf } from '../lib/support/text';
import { hasImpliedDeleteUnreachable } from './first-release';
import { Inputs, Outputs } from './state';

export const IF_GONE =
  'if its Kubernetes cluster is gone for good, set PULUMI_K8S_DELETE_UNREACHABLE=true for one destroy';
const AFTER_LOGIN =
  'if the login is stored in the state, run an up with a new one first. ' +
  'If the Kubernetes cluster is gone for good, use pulumi state delete --target-dependents URN';

type Stored = Inputs & Pick<Outputs, 'kubernetes'>;

export const isForgettingRun = (): boolean => process.env.PULUMI_K8S_DELETE_UNREACHABLE === 'true';

/**
 * Whether the Kubernetes provider has `deleteUnreachable` in the state. It then forgets its objects after any failure
 * to connect, in a refresh too.
 */
const providerForgets = (state: Stored): boolean => state.deleteUnreachable || hasImpliedDeleteUnreachable(state);

/** The error shows that a server is there, or is about the user and not about the cluster. */
const isNoSignOfAbsence = (error: unknown): boolean =>
  error instanceof LoginError || (error instanceof KubeError && error.status !== undefined);

/** What to do about this failure to read the cluster, or nothing if a deletion may take the cluster for gone. */
export function cureBeforeDeletion(state: Stored, error: unknown): string | undefined {
  if (isNoSignOfAbsence(error)) return AFTER_LOGIN;
  if (isForgettingRun()) return undefined;
  // A missing file or context, a proxy that is down or an unknown certificate may be this machine's fault.
  return error instanceof NoServerError && providerForgets(state) ? undefined : IF_GONE;
}

/** Nothing can hold the provider back in a refresh, but one whose preview fails is not carried out. */
export function refreshRefusal(state: Stored, error: unknown): string | undefined {
  if (!isForgettingRun() && !providerForgets(state)) return undefined;
  return (
    `${messageOf(error)}. With deleteUnreachable, this refresh would forget objects that may still exist. ` +
    'Restore the connection, or run up without a refresh, or destroy if the Kubernetes cluster is gone. ' +
    'If the preview was skipped, they are forgotten already, and the next up takes them back'
  );
}
