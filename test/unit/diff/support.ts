import { RocketMQCluster, RocketMQClusterProps } from '../../../lib';
import { diff } from '../../../lib/diff/diff';
import { Synthesis } from '../../../lib/diff/reading/synthesis';
import { synth } from '../support/charts';

export const SMALL = { auth: false, reconciler: false, nameService: { size: 1 }, controllers: { size: 1 } } as const;

/** Two groups of two, unless `props` says otherwise. */
export const small = (props: RocketMQClusterProps = {}, more?: (mq: RocketMQCluster) => unknown) =>
  synth({ ...SMALL, ...props }, more);

export const diffOfObjects = (old: unknown[], current: unknown[], wanted?: string) =>
  diff(new Synthesis('old', old), new Synthesis('new', current), wanted);

export const clusterDiffOf = async (old: unknown[], current: unknown[]) =>
  (await diffOfObjects(old, current)).clusters[0];
