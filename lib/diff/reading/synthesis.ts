import * as z from 'zod/mini';
import { DesiredState, withManifests } from '../../model/desired-state';
import { EXTERNAL_ROLE, ExternalState } from '../../model/external';
import { Manifest, objectKey, roleOf } from '../../model/manifest';
import { Label } from '../../model/names';
import { Publication } from '../../model/publication';
import { clustersIn, externalsIn, KnownShards, publicationsIn } from '../../model/read-desired';
import { firstIssue } from '../../model/stored';
import { messageOf, some } from '../../support/text';
import { manifestsIn } from '../../review/shipped';

const Strings = z.optional(z.record(z.string(), z.string()));
const Named = z.looseObject({ name: z.string() });

const Volume = z.looseObject({
  name: z.string(),
  configMap: z.optional(Named),
  secret: z.optional(z.looseObject({ secretName: z.optional(z.string()) })),
  persistentVolumeClaim: z.optional(z.looseObject({ claimName: z.string() })),
});

const PodTemplate = z.looseObject({
  metadata: z.looseObject({ labels: Strings, annotations: Strings }),
  spec: z.looseObject({
    containers: z.array(
      z.looseObject({
        name: z.string(),
        image: z.string(),
        args: z.optional(z.array(z.string())),
        volumeMounts: z.optional(z.array(z.looseObject({ name: z.string(), mountPath: z.string() }))),
        env: z.optional(z.array(z.looseObject({ name: z.string(), value: z.optional(z.string()) }))),
      }),
    ),
    volumes: z.optional(z.array(Volume)),
  }),
});

const WorkloadSpec = z.looseObject({
  replicas: z.optional(z.int().check(z.gte(0), z.lte(1000))),
  updateStrategy: z.optional(z.looseObject({ type: z.optional(z.string()) })),
  template: PodTemplate,
  volumeClaimTemplates: z.optional(z.array(z.looseObject({ metadata: Named }))),
});

/** A StatefulSet or a Deployment. */
export interface WorkloadObject extends Manifest {
  readonly spec: z.infer<typeof WorkloadSpec>;
}

const IsOurs = z.object({ metadata: z.object({ labels: z.object({ [Label.role]: z.string() }) }) });
const AnyObject = z.looseObject({
  kind: z.string(),
  metadata: z.looseObject({
    name: z.string(),
    namespace: z._default(z.string(), 'default'),
    labels: Strings,
    annotations: Strings,
  }),
  data: Strings,
});
/** What is read of some kinds, besides what every object has. */
const SHAPES = new Map<string, z.ZodMiniType>([
  ['StatefulSet', z.object({ spec: WorkloadSpec })],
  ['Deployment', z.object({ spec: WorkloadSpec })],
  ['PersistentVolumeClaim', z.object({ spec: z.object({}) })],
]);

export const isWorkload = (object: Manifest): object is WorkloadObject =>
  object.kind === 'StatefulSet' || object.kind === 'Deployment';

export const keyOf = ({ kind, metadata }: Manifest): string => objectKey(kind, metadata.name);

const isOurs = (document: unknown): document is Manifest => IsOurs.safeParse(document).success;

const idOf = (object: Manifest): string => `${object.metadata.namespace} ${keyOf(object)}`;

/** Tells the library's objects apart. */
export const idsIn = (documents: readonly unknown[]): string[] => documents.filter(isOurs).map(idOf);

/** Tells the charts of clusters and of applications apart. */
export const chartsIn = (documents: readonly unknown[]): string[] =>
  documents
    .filter(isOurs)
    .filter(
      (object) => roleOf(object) === 'index' || roleOf(object) === 'publication' || roleOf(object) === EXTERNAL_ROLE,
    )
    .map(idOf);

export const declaresCharts = (documents: readonly unknown[]): boolean => chartsIn(documents).length > 0;

/** One side of a diff: the library's objects in it, and what they declare. */
export class Synthesis {
  readonly objects: readonly Manifest[];
  /** The objects of anyone else. */
  readonly others: readonly Manifest[];
  readonly clusters: readonly DesiredState[];
  readonly publications: readonly Publication[];
  readonly externals: readonly ExternalState[];
  private readonly byId = new Map<string, Manifest>();

  /** `place` names it in errors. */
  constructor(
    readonly place: string,
    documents: readonly unknown[],
    known?: KnownShards,
  ) {
    try {
      this.objects = ownObjectsIn(documents);
      this.others = manifestsIn(documents.filter((document) => !isOurs(document)));
      for (const object of this.objects) this.add(object);
      this.clusters = clustersIn(this.objects, known).map((desired) => withManifests(desired, this.objects));
      this.publications = publicationsIn(this.objects);
      this.externals = externalsIn(this.objects);
      for (const cluster of this.clusters) this.checkWhole(cluster);
    } catch (error) {
      throw new Error(`${place}: ${messageOf(error)}`, { cause: error });
    }
  }

  /** `key` is `Kind/name`. */
  find(namespace: string | undefined, key: string): Manifest | undefined {
    return this.byId.get(`${namespace} ${key}`);
  }

  /** The object of this side that has the same name as one of the other side. */
  counterpartOf(object: Manifest): Manifest | undefined {
    return this.find(object.metadata.namespace, keyOf(object));
  }

  within(namespace: string): Manifest[] {
    return this.objects.filter(({ metadata }) => metadata.namespace === namespace);
  }

  /** An object that names no namespace may be put into any. */
  othersWithin(namespace: string): Manifest[] {
    return this.others.filter(({ kind, metadata }) =>
      kind === 'Namespace' ? metadata.name === namespace : (metadata.namespace ?? namespace) === namespace,
    );
  }

  private add(object: Manifest): void {
    const { namespace } = object.metadata;
    if (this.counterpartOf(object))
      throw new Error(`it has ${keyOf(object)} of ${namespace} twice; give the one file or directory that is meant`);
    this.byId.set(idOf(object), object);
  }

  private checkWhole({ namespace, cluster, index }: DesiredState): void {
    const missing = Object.keys(index.objects).filter((key) => !this.find(namespace, key));
    if (missing.length > 0)
      throw new Error(
        `cluster ${namespace}/${cluster} lacks ${some(missing)}; give all the files that were synthesized`,
      );
  }
}

/** The library's objects among any documents, each checked for what is read of it. */
export const ownObjectsIn = (documents: readonly unknown[]): Manifest[] => documents.filter(isOurs).map(checked);

function checked(document: unknown): Manifest {
  const cure = 'synthesize it again';
  const { data: object, error } = AnyObject.safeParse(document);
  if (error) throw new Error(`in an object of the role ${roleOf(document as Manifest)}, ${firstIssue(error)}; ${cure}`);
  const issue = SHAPES.get(object.kind)?.safeParse(object).error;
  if (issue) throw new Error(`in ${keyOf(object)}, ${firstIssue(issue)}; ${cure}`);
  return object;
}
