/** What the manifests tell Argo CD and Flux. */
import { Size } from 'cdk8s';
import { forPulumi } from '../../../dynamic-providers/manifests';
import { hashOf } from '../../../lib/support/hash';
import { Annotation } from '../../../lib/model/names';
import { captureWarnings, find, synth } from '../support/charts';

const warnings = captureWarnings();
const SYNC = 'argocd.argoproj.io/sync-options';
const COMPARE = 'argocd.argoproj.io/compare-options';
const CLAIM = 'broker-storage-mq-0-0-0';
const valuesOf = (objects, key: string) => [...new Set(objects.map(({ metadata }) => metadata.annotations[key]))];

describe("a user's own options for Argo CD", () => {
  test("are kept beside the library's", () => {
    const annotations = { [SYNC]: 'ServerSideApply=true, Prune=false', [COMPARE]: 'ServerSideDiff=true' };
    const objects = synth({ annotations }, (mq) => mq.addTopic('orders'));
    expect(valuesOf(objects, SYNC)).toEqual(['ServerSideApply=true,Prune=false,Delete=false']);
    expect(valuesOf(objects, COMPARE).sort()).toEqual(['ServerSideDiff=true', 'ServerSideDiff=true,IgnoreExtraneous']);
    expect(warnings).toEqual([]);
  });

  test('are kept on a claim, and when they are added to an object afterwards', () => {
    const objects = synth({ brokers: { storage: { claimAnnotations: { [SYNC]: 'Validate=false' } } } }, (mq) =>
      mq.brokerGroups[0].statefulSets[0].metadata.addAnnotation(SYNC, 'Validate=false'),
    );
    const both = [find(objects, 'PersistentVolumeClaim', CLAIM), find(objects, 'StatefulSet', 'mq-0-0')];
    expect(valuesOf(both, SYNC)).toEqual(['Validate=false,Prune=false,Delete=false']);
  });

  test('cannot have a broker pruned or deleted', () => {
    const objects = synth({ deletionProtection: false, annotations: { [SYNC]: 'Prune=confirm' } });
    expect(valuesOf([find(objects, 'StatefulSet', 'mq-0-0')], SYNC)).toEqual(['Prune=false,Delete=false']);
    expect(valuesOf([find(objects, 'StatefulSet', 'mq-namesrv')], SYNC)).toEqual(['Prune=confirm']);
    expect(warnings).toEqual([expect.stringContaining(`${SYNC} has 'Prune=confirm'`)]);
    expect(() => synth({ annotations: { [SYNC]: 'Replace=true,Force=true' } })).toThrow("has 'Force=true'");
  });
});

test('a claim that is left behind counts for neither sync nor health', () => {
  expect(find(synth(), 'PersistentVolumeClaim', CLAIM).metadata.annotations).toMatchObject({
    [COMPARE]: 'IgnoreExtraneous',
    'argocd.argoproj.io/ignore-healthcheck': 'true',
  });
});

test('claim templates have their type, which is no change to the engine or to Pulumi', () => {
  const set = find(synth({ nameService: { storage: { size: Size.gibibytes(1) } } }), 'StatefulSet', 'mq-namesrv');
  const [{ apiVersion, kind, ...untyped }] = set.spec.volumeClaimTemplates;
  expect([apiVersion, kind]).toEqual(['v1', 'PersistentVolumeClaim']);
  expect(set.metadata.annotations[Annotation.claimTemplates]).toBe(hashOf([untyped]));
  expect(forPulumi([set], [], false)).toEqual([
    expect.objectContaining({ spec: { ...set.spec, volumeClaimTemplates: [untyped] } }),
  ]);
});
