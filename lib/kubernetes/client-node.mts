// The library is ESM only, so it is imported on demand. Naming the parts here lets a bundler leave out the rest.
export { KubeConfig, PortForward } from '@kubernetes/client-node';
