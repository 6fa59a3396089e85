/** `npm run bench`, or `npm run bench -- PART...`. */
import start from '../e2e/harness/start';
import { adminCommands } from './admin';
import { againstMqadmin } from './against-mqadmin';
import { atRest } from './at-rest';
import { consumers } from './consumers';
import { engine } from './engine/engine';
import { diff, scale, synthesis } from './local';
import { migration } from './migration';
import { newTopic } from './new-topic';
import { onCall } from './on-call';
import { preview } from './preview';
import { resend } from './resend';
import { sends } from './sends';
import { brokerThroughput, proxyThroughput } from './throughput';

const PARTS = {
  synthesis,
  diff,
  scale,
  engine,
  mqadmin: againstMqadmin,
  admin: adminCommands,
  consumers,
  'on-call': onCall,
  migration,
  resend,
  rest: atRest,
  preview,
  sends,
  broker: brokerThroughput,
  proxy: proxyThroughput,
  'new-topic': newTopic,
};

async function main(wanted: string[]) {
  for (const name of wanted.length > 0 ? wanted : Object.keys(PARTS)) {
    if (!(name in PARTS)) throw new Error(`there is no part "${name}"; choose from ${Object.keys(PARTS).join(', ')}`);
    if (!['synthesis', 'diff', 'scale', 'engine'].includes(name)) start();
    await PARTS[name]();
  }
}

void main(process.argv.slice(2));
