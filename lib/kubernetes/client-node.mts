// The Kubernetes client is ESM only, so it is imported on demand. Naming the parts here lets a bundler leave out the rest.
export { KubeConfig } from '@kubernetes/client-node';
export { WebSocket } from 'ws';
