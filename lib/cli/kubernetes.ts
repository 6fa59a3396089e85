/** What reaching a namespace takes. It is loaded on demand, so that a command with `--name-server` starts sooner. */
export { onlyCluster } from '../admin/find-clusters';
export { namespaceSource } from '../admin/namespace-source';
export { accessAs } from '../engine/reader';
export { KubeApi } from '../kubernetes/api';
export { kubeconfigAccess } from '../kubernetes/kubeconfig';
