/** Power cuts and damaged disks, for brokers that a test can freeze and can keep from starting. */
import { JsonPatch } from 'cdk8s';
import { RocketMQCluster } from 'cdk8s-rocketmq';
import { makeFreezable } from './copies';
import { eventually } from './shell';
import { Site } from './site';

const HOLD = '/data/hold';
const LOG = '"$STORE"/commitlog/00000000000000000000';
/** Prints where the body of each message of the topic ledger ends. */
const bodyEndsIn = (log: string) => `LC_ALL=C grep -abo $'\\x06ledger' ${log} | cut -d: -f1`;

/** One segment holds all that a test sends, and is quick to search. */
export const ONE_SEGMENT = { mappedFileSizeCommitLog: 33_554_432 };

export const inPod = async (site: Site, pod: string, script: string) =>
  (await site.kubectl('exec', pod, '--', 'bash', '-ec', script)).trim();

export function makeHoldable(mq: RocketMQCluster) {
  makeFreezable(mq);
  const script = `while [ -e ${HOLD} ]; do sleep 0.5; done; exec bash /etc/rocketmq/server/server.sh start "$@"`;
  for (const set of mq.brokerGroups.flatMap(({ statefulSets }) => statefulSets))
    set.addJsonPatch(JsonPatch.replace('/spec/template/spec/containers/0/command', ['bash', '-c', script, '-']));
}

const JAVA = '$(grep -lx java /proc/[0-9]*/comm | cut -d/ -f3)';
export const freeze = (site: Site, pod: string) => inPod(site, pod, `kill -STOP ${JAVA}`);
export const thaw = (site: Site, pod: string) => inPod(site, pod, `kill -CONT ${JAVA}`);

/** The pods come back at once, and their brokers only with `powerOn`. */
export async function stopAndHold(site: Site, pods: string[], how: 'cleanly' | 'by a power cut') {
  await Promise.all(pods.map((pod) => inPod(site, pod, `touch ${HOLD}`)));
  const abruptly = how === 'by a power cut';
  if (abruptly) await Promise.all(pods.map((pod) => freeze(site, pod)));
  await site.kubectl('delete', 'pod', ...pods, ...(abruptly ? ['--grace-period=1'] : []));
  for (const pod of pods) await eventually(`a new ${pod}`, 120, () => inPod(site, pod, 'true'));
}

/** A script after which a broker finds that its node has booted again. */
export const NEW_BOOT = 'rm "$STORE"/cdk8s-rocketmq.boot';

export const powerOn = (site: Site, pod: string) => inPod(site, pod, `rm ${HOLD}`);

export const bodyEnds = async (site: Site, pod: string, log = LOG) =>
  (await inPod(site, pod, bodyEndsIn(log))).split('\n').map(Number);

export const checksumOfLog = (site: Site, pod: string, bytes: number) =>
  inPod(site, pod, `head -c ${bytes} ${LOG} | md5sum`);

const zeroFrom = (offset: number, log = LOG) =>
  `size=$(stat -c %s ${log}); truncate -s ${offset} ${log}; truncate -s $size ${log}`;

/** Each is a script that damages a log at the end of one message's body. */
export const DAMAGES = {
  'a flipped bit': (bodyEnd: number, log = LOG) =>
    `byte=$(od -An -tu1 -j ${bodyEnd - 1} -N1 ${log})
    printf "\\\\$(printf %o $((byte ^ 1)))" | dd of=${log} bs=1 seek=${bodyEnd - 1} conv=notrunc status=none`,
  'a lost tail': zeroFrom,
  // Nothing on the disk tells of what never reached it.
  'an unflushed tail': (bodyEnd: number) => `${zeroFrom(bodyEnd)}; rm -r "$STORE"/{consumequeue,checkpoint}`,
};

/** Damages the middle message of the last segment that has any. */
export async function damageNewestSegment(site: Site, pod: string, damage: 'a flipped bit' | 'a lost tail') {
  const log = await inPod(site, pod, `LC_ALL=C grep -al $'\\x06ledger' "$STORE"/commitlog/[0-9]* | tail -n 1`);
  const ends = await bodyEnds(site, pod, log);
  await inPod(site, pod, DAMAGES[damage](ends[ends.length >> 1], log));
}
