// A cdk8s app with a cluster of as many topics as the second argument says, or an empty one. A third varies it.
const { App, Chart } = require('cdk8s');

const [outdir, topics, change = '{}'] = process.argv.slice(2);
const { brokers, queues, more = 0 } = JSON.parse(change);
const app = new App({ outdir });
const chart = new Chart(app, 'mq');
if (topics) {
  const mq = new (require('cdk8s-rocketmq').RocketMQCluster)(chart, 'mq', { auth: false, brokers });
  for (let i = 0; i < Number(topics) + more; i++) mq.addTopic(`bench-topic-${i}`, { queues });
}
app.synth();
console.log(process.resourceUsage().maxRSS / 1024);
