/** A broker dials every name server in the same way, so its own TLS decides which old name servers it can join. */
import { Chart, Testing } from 'cdk8s';
import { ChildProcess } from 'node:child_process';
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { RocketMQCluster, RocketMQClusterProps } from '../../../lib';
import { TLS_DIRECTORY } from '../../../lib/constructs/network/cluster-tls';
import { formatProperties } from '../../../lib/support/properties';
import { Authority } from '../harness/authority';
import { PlainCluster, withPlainCluster } from '../harness/plain';
import { eventually, labTest, launch, run } from '../harness/shell';
import { MQADMIN } from '../harness/tools';

/** The flags that the chart gives its brokers, with the certificate in `dir`. */
function tlsFlagsOf(props: RocketMQClusterProps, dir: string): string[] {
  const chart = new Chart(Testing.app(), 'mq');
  const { brokerGroups } = new RocketMQCluster(chart, 'mq', { auth: {}, proxy: false, ...props });
  const args: string[] = brokerGroups[0].statefulSets[0].toJson().spec.template.spec.containers[0].args;
  return args
    .filter((flag) => flag.startsWith('-Dtls.'))
    .map((flag) => flag.replace(TLS_DIRECTORY, dir).replace(/=\S*\/tls\/(tls\.\w+)$/, `=${dir}/$1`));
}

function certificateIn(dir: string): Authority {
  mkdirSync(dir, { recursive: true });
  const authority = new Authority(dir);
  authority.issue('tls', ['127.0.0.1']);
  return authority;
}

labTest(
  'brokers join a stock 4.9.7 name server unless they enforce TLS, and then only one whose authority they trust',
  () =>
    withPlainCluster({ version: '4.9.7', groups: 0 }, async (old) => {
      const children: ChildProcess[] = [];
      const firstPort = Number(old.nameServer.split(':')[1]);
      const modern = new PlainCluster({ version: '5.5.0' });
      const serve = async (classPath: string, main: string, name: string, flags: string[], config: object) => {
        const file = join(old.dir, `${name}.conf`);
        writeFileSync(
          file,
          formatProperties(Object.fromEntries(Object.entries(config).map(([key, value]) => [key, String(value)]))),
        );
        const opens = ['java.nio', 'sun.nio.ch', 'jdk.internal.ref'].map(
          (one) => `--add-opens=java.base/${one}=ALL-UNNAMED`,
        );
        const own = [...opens, `-Duser.home=${join(old.dir, name)}`, ...flags, '-cp', classPath];
        const { child, result } = launch(old.javaCommand(...own, `org.apache.rocketmq.${main}`, '-c', file), {
          mayFail: true,
        });
        children.push(child);
        await eventually(name, 240, () => expect(result.output).toContain('boot success'));
      };
      const [theirs, ours, trusting] = ['theirs', 'ours', 'trusting'].map((name) => join(old.dir, name));
      const oldAuthority = certificateIn(theirs);
      for (const dir of [ours, trusting]) certificateIn(dir);
      copyFileSync(oldAuthority.path, join(trusting, 'ca.crt'));

      const others = {
        disabled: ['-Dtls.server.mode=disabled'],
        enforcing: [
          ...['-Dtls.server.mode=enforcing', '-Dtls.test.mode.enable=false'],
          ...[`-Dtls.server.certPath=${theirs}/tls.crt`, `-Dtls.server.keyPath=${theirs}/tls.key`],
        ],
      };
      const nameServers: Record<string, string> = { stock: old.nameServer };
      const brokers = {
        implied: tlsFlagsOf({}, ours),
        none: tlsFlagsOf({ tls: false }, ours),
        enforcing: tlsFlagsOf({ tls: {} }, ours),
        trusting: tlsFlagsOf({ tls: { secretName: 'both-authorities' } }, trusting),
      };
      expect(tlsFlagsOf({ tls: { mode: 'permissive' } }, ours)).toEqual(brokers.implied);
      try {
        for (const [i, [name, flags]] of Object.entries(others).entries()) {
          await serve(old.classPath, 'namesrv.NamesrvStartup', `ns-${name}`, flags, { listenPort: firstPort + 1 + i });
          nameServers[name] = `127.0.0.1:${firstPort + 1 + i}`;
        }
        for (const [i, [name, flags]] of Object.entries(brokers).entries()) {
          await serve(modern.classPath, 'broker.BrokerStartup', name, flags, {
            brokerName: name,
            brokerIP1: '127.0.0.1',
            listenPort: firstPort + 10 + 5 * i,
            haListenPort: firstPort + 11 + 5 * i,
            namesrvAddr: Object.values(nameServers).join(';'),
            registerNameServerPeriod: 10_000,
            mappedFileSizeCommitLog: 64 << 20,
            timerWheelEnable: false,
          });
        }
        // Every broker has this topic, and asking for its route dials no broker.
        const listedBy = async (name: string) => {
          const route = [MQADMIN, 'topicRoute', '-n', nameServers[name], '-t', 'DefaultCluster'];
          const { output } = await run(old.javaCommand(`-Dtls.enable=${name === 'enforcing'}`, ...route));
          return Object.keys(brokers).filter((broker) => output.includes(`"brokerName":"${broker}"`));
        };
        await eventually('the brokers to register', 180, async () => {
          expect(await listedBy('enforcing')).toEqual(['implied', 'trusting']);
          expect(await listedBy('stock')).toEqual(['implied', 'none']);
          expect(await listedBy('disabled')).toEqual(['none']);
        });
      } finally {
        for (const child of children) child.kill('SIGKILL');
      }
    }),
  900_000,
);
