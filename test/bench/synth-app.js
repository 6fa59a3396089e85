// A cdk8s app with a cluster of as many topics as the second argument says, or an empty one.
const { App, Chart } = require('cdk8s');

const [outdir, topics] = process.argv.slice(2);
const app = new App({ outdir });
const chart = new Chart(app, 'mq');
if (topics) {
  const mq = new (require('cdk8s-rocketmq').RocketMQCluster)(chart, 'mq');
  for (let i = 0; i < Number(topics); i++) mq.addTopic(`bench-topic-${i}`);
}
app.synth();
console.log(process.resourceUsage().maxRSS / 1024);
