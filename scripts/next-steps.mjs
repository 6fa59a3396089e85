console.log(`
The examples are in dist/. With a Kubernetes cluster, deploy the smallest:

  kubectl apply -f dist/dev.k8s.yaml
  kubectl -n rocketmq-dev rollout status deployment/dev-reconciler
  npx cdk8s-rocketmq status dist/dev.k8s.yaml

or, with Pulumi:

  pulumi stack init dev && pulumi up

The charts are in stacks/, and the manual is in docs/.`);
