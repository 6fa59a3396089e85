// What cdk8s itself takes for a tree of this size, with no object to write and none of this library's code.
const { App, Chart } = require('cdk8s');
const { Construct } = require('constructs');

const app = new App({ outdir: process.argv[2] });
const cluster = new Construct(new Chart(app, 'mq'), 'mq');
for (let i = 0; i < 10_000; i++) new Construct(cluster, `topic:bench-topic-${i}`);
app.synth();
