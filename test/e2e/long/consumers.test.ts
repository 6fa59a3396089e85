import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { argumentsOf, numbersIn, OrderedClients } from '../harness/ordered';
import { PlainCluster, withPlainCluster } from '../harness/plain';
import { eventually, labTest, ROOT, run } from '../harness/shell';
import { MINUTES } from '../harness/site';

const READER = { accessKey: 'onlyreader', secretKey: 'only-reads-1' };
const AS_READER = { ROCKETMQ_ACCESS_KEY: READER.accessKey, ROCKETMQ_SECRET_KEY: READER.secretKey };

class Story {
  readonly clients: OrderedClients;

  constructor(readonly cluster: PlainCluster) {
    this.clients = new OrderedClients(cluster);
  }

  note(text: string) {
    appendFileSync(
      join(this.cluster.dir, '../figures.log'),
      `consumers on ${this.cluster.options.version}:\n${text}\n`,
    );
  }

  /** A command as the CLI has printed it, which must lead to the cluster by itself. */
  async paste(command: string, ...more: string[]) {
    const cli = ['node', join(ROOT, 'build/lib/cli/main.js'), ...argumentsOf(command), ...more];
    const result = await run(cli, { env: this.cluster.env, mayFail: true });
    this.note(`${command}\n${result.output}`);
    return result;
  }

  /** On two busy cores its own start-up can use up its five seconds. */
  mqadmin(command: string, ...args: string[]) {
    return eventually(`mqadmin ${command}`, 120, () => this.cluster.mqadmin(command, ...args));
  }

  async survey(group = 'billing') {
    const { code, stdout, output } = await this.cluster.cli(['consumers', group, '--json'], { env: AS_READER });
    if (code === 1) throw new Error(output);
    return { code, ...JSON.parse(stdout) };
  }

  until(what: string, expected: object, group?: string) {
    return eventually(what, 150, async () => {
      const survey = await this.survey(group);
      expect(survey).toMatchObject(expected);
      return survey;
    });
  }

  printed({ result }: ReturnType<OrderedClients['start']>, word: string) {
    return eventually(`a client to print "${word}"`, 240, () => expect(result.output).toContain(word));
  }

  allArrived() {
    return eventually('each message, once and in order', 150, () =>
      expect(numbersIn(this.clients.output, 'got')).toEqual(numbersIn(this.clients.output, 'sent')),
    );
  }

  consume() {
    return this.clients.start('paid', 'consume', 'billing', 'a=eu', 'b=eu');
  }

  async prepare() {
    const { cluster } = this;
    await this.clients.compile();
    await this.mqadmin('updateTopic', '-c', cluster.cluster, '-t', 'paid', '-r', '4', '-w', '4');
    if (cluster.options.version === '4.9.7') return;
    await this.mqadmin('createUser', '-c', cluster.cluster, '-u', READER.accessKey, '-p', READER.secretKey);
    const grant = ['-s', `User:${READER.accessKey}`, '-r', '*', '-a', 'Get,List', '-d', 'Allow'];
    await this.mqadmin('createAcl', '-c', cluster.cluster, ...grant);
  }

  /** Gives the command that skips the message. */
  async findStuckMessage(lag: number) {
    const survey = await this.until('a stuck queue', { code: 2, findings: [{ kind: 'stuck' }], warnings: [] });
    const stuck = survey.queues.find((queue) => queue.stuck);
    expect(stuck).toMatchObject({ topic: 'paid', queue: 1, lag, owners: [expect.stringMatching(/@a$/)] });
    expect(stuck.oldestUnread.ageSeconds).toBeGreaterThanOrEqual(10);
    expect(this.clients.output.match(/^failed in .*/gm)?.at(-1)).toBe('failed in a');

    const { commands } = survey.findings[0];
    expect((await this.paste(commands.peek)).stdout).toContain('| poison');
    const preview = await this.paste(commands.skip, '--json');
    expect([preview.code, JSON.parse(preview.stdout).message.body]).toEqual([2, expect.stringMatching(/^poison/)]);
    return JSON.parse(preview.stdout).command as string;
  }
}

async function skipUnderRunningConsumers(story: Story, command: string, stopTraffic: () => Promise<unknown>) {
  const { cluster, clients } = story;
  const refused = await cluster.cli(argumentsOf(command).slice(0, -2), { env: AS_READER });
  expect([refused.code, refused.output]).toEqual([1, expect.stringContaining('lacks a grant')]);
  expect(await story.paste(command)).toMatchObject({ code: 0, stdout: expect.stringContaining('has moved on') });
  await stopTraffic();
  await story.allArrived();

  // With so many behind the bad message the consumer pulls no more, and does not hear of the skip.
  expect(await clients.start('paid', 'send', '1', '100', '1200').done).toMatchObject({ code: 0 });
  const second = await story.findStuckMessage(1201);
  for (let run = 0; run < 2; run++)
    expect(await story.paste(second)).toMatchObject({
      code: 2,
      stdout: expect.stringMatching(/@a hears .* restart it/),
    });
  const { findings } = await story.survey();
  expect(findings).toMatchObject([{ kind: 'stuck', message: expect.stringContaining('restart that instance') }]);
}

async function checkOtherGroups(story: Story) {
  const { clients } = story;
  const mixed = clients.start('paid', 'consume', 'mixed', 'c=eu', 'd=us');
  const everyone = clients.start('paid', 'broadcast', 'everyone', 'e=eu', 'f=us');
  const differ = expect.arrayContaining([expect.objectContaining({ kind: 'subscriptions-differ' })]);
  for (const client of [mixed, everyone]) await story.printed(client, 'started');
  await story.until('different subscriptions', { findings: differ }, 'mixed');
  const twice = Array(8).fill({ topic: 'paid' });
  const { instances, queues } = await story.until('each queue twice', { queues: twice }, 'everyone');
  expect(instances).toMatchObject([{ broadcast: true }, { broadcast: true }]);
  expect(queues.map(({ owners }) => owners[0].at(-1)).join('')).toBe('efefefef');
  expect((await story.cluster.cli(['skip', 'everyone'])).output).toContain('broadcast mode');

  mixed.child.kill('SIGSTOP');
  const frozen = await story.survey('mixed');
  expect(frozen.warnings).toEqual(Array(2).fill(expect.stringContaining('are not known')));
  expect(frozen.queues[0].owners).toBeNull();
}

for (const version of ['5.5.0', '4.9.7'] as const) {
  const accounts = [{ ...READER, defaultTopicPerm: 'DENY', defaultGroupPerm: 'DENY' }];
  labTest(
    `an ordered consumer on ${version} gets past one bad message, and no other is repeated or skipped`,
    () =>
      withPlainCluster({ version, auth: true, accounts }, async (cluster) => {
        const story = new Story(cluster);
        const { clients } = story;
        try {
          await story.prepare();
          let consumers = story.consume();
          const ordered = { ordered: true, subscriptions: [{ topic: 'paid', filter: 'eu' }] };
          await story.printed(consumers, 'started');
          await story.until('two healthy instances', { code: 0, instances: [ordered, ordered] });
          const traffic = clients.start('paid', 'trickle', '1');
          await story.printed(traffic, 'sent');
          expect(await clients.start('paid', 'send', '1', '0', '20').done).toMatchObject({ code: 0 });
          const command = await story.findStuckMessage(21);
          if (version === '5.5.0') await skipUnderRunningConsumers(story, command, traffic.stop);
          else {
            expect(await story.paste(command)).toMatchObject({
              code: 1,
              output: expect.stringContaining('stop every'),
            });
            await traffic.stop();
          }
          await consumers.stop();
          if (version === '4.9.7') expect(await story.paste(command)).toMatchObject({ code: 0 });
          consumers = story.consume();
          await story.allArrived();
          expect(await story.paste(command)).toMatchObject({
            code: 1,
            output: expect.stringContaining('not the next'),
          });
          await story.until('no lag', { code: 0, lag: 0 });

          const letters = version === '5.5.0' ? ['poison 1', 'poison 101'] : ['poison 1'];
          consumers.mend();
          await eventually('a resend', 90, () =>
            cluster.cli(['dead-letters', 'billing', '--resend', '--yes'], { mayFail: false }),
          );
          await eventually('the letters', 120, () =>
            expect(clients.output.match(/(?<=^got )poison.*/gm)).toEqual(letters),
          );
          await story.allArrived();
          story.note(`${clients.output.match(/^got \d/gm)?.length} messages came once and in order`);
          await consumers.stop();
          await checkOtherGroups(story);
        } finally {
          clients.killAll();
        }
      }),
    25 * MINUTES,
  );
}
