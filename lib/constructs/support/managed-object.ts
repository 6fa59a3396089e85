import { ApiObject, ApiObjectProps, Lazy } from 'cdk8s';
import { k8s } from 'cdk8s-plus-27';
import { Construct, IConstruct } from 'constructs';
import { hashOf, hashOfJson } from '../../support/hash';
import { Manifest, objectKey } from '../../model/manifest';
import { Annotation, Label } from '../../model/names';
import { fail, Registry } from './diagnostics';
import { NO_PRUNE, NO_PRUNE_OPTIONS, NO_SUBSTITUTION, SYNC_OPTIONS, withMarks } from './marks';
import { holdsOutputText, OUTPUT_CURE } from './props/values';

/** Client-side apply copies an object into an annotation, and all annotations share 256 KiB. */
const MAX_OBJECT_BYTES = 255 * 1024;

interface Annotated {
  metadata: { annotations?: Record<string, string> };
}

export type Synthesized = Manifest & Annotated & { spec?: { template?: Annotated; volumeClaimTemplates?: object[] } };

/** An object's hashes are made from other objects, some of them many times over. None changes while one is synthesized. */
let synthesized: Map<ManagedObject, Synthesized> | undefined;

/** An object that says, in a stamp, which version of it this is. Stamps are made after JSON patches. */
export class ManagedObject extends ApiObject {
  private isProtected = false;

  /** `manifest` comes from `manifestOf` if it may hold a user's Kubernetes values, or else from `k8s.Kube*.manifest`. */
  constructor(scope: Construct, id: string, manifest: unknown) {
    super(scope, id, manifest as ApiObjectProps);
    const what = `${this.kind} ${this.metadata.namespace}/${this.name}`;
    const other = Registry.of(this).claim(what, this);
    if (other) {
      fail(
        scope,
        `${what} collides with ${other.node.path}; give one of them another name or namespace, ` +
          'or put clusters for different Kubernetes clusters in different Apps',
      );
    }
  }

  /** `instanceof` cannot tell: ApiObject makes it true of every API object. */
  static within(scope: IConstruct): ManagedObject[] {
    return scope.node.findAll().filter((child): child is ManagedObject => 'protect' in child && 'key' in child);
  }

  get key(): string {
    return objectKey(this.kind, this.name);
  }

  /** Keeps GitOps tools from pruning it. The engine of `cluster` then does: that of the first, if clusters share it. */
  protect(cluster?: string): void {
    this.isProtected = true;
    const { annotations } = this.metadata.toJson() as Annotated['metadata'];
    const marked = withMarks(this, annotations, NO_PRUNE);
    for (const key of Object.keys(NO_PRUNE)) this.metadata.addAnnotation(key, marked[key] ?? '');
    if (!cluster || this.metadata.getLabel(Label.protectedBy)) return;
    this.metadata.addLabel(Label.protectedBy, cluster);
    this.metadata.addAnnotation(Annotation.listedAs, this.key);
  }

  /** Keeps it out of the manifests and the index. It can still be patched and described. */
  leaveOut(): void {
    this.node.scope?.node.tryRemoveChild(this.node.id);
  }

  get isLeftOut(): boolean {
    return this.node.scope?.node.tryFindChild(this.node.id) !== this;
  }

  override toJson(): Synthesized {
    const isOutermost = synthesized === undefined;
    const known = (synthesized ??= new Map<ManagedObject, Synthesized>());
    try {
      const json = known.get(this) ?? this.synthesize();
      known.set(this, json);
      return json;
    } finally {
      if (isOutermost) synthesized = undefined;
    }
  }

  private synthesize(): Synthesized {
    const json = super.toJson() as Synthesized;
    // Options that were set after `protect` have taken the place of its own.
    const { annotations } = json.metadata;
    if (this.isProtected && annotations?.[SYNC_OPTIONS] !== undefined)
      json.metadata.annotations = withMarks(this, annotations, { [SYNC_OPTIONS]: NO_PRUNE_OPTIONS });
    if (json.spec?.template) stamp(json.spec.template, Annotation.template);
    if (json.spec?.volumeClaimTemplates) {
      stamp(json, Annotation.claimTemplates, json.spec.volumeClaimTemplates);
      // Kubernetes adds these, so they are no change to it. Argo CD's server-side apply finds a difference without them.
      const type = { apiVersion: 'v1', kind: 'PersistentVolumeClaim' };
      json.spec.volumeClaimTemplates = json.spec.volumeClaimTemplates.map((claim) => ({ ...type, ...claim }));
    }
    const text = JSON.stringify(json);
    json.metadata.annotations = { ...json.metadata.annotations, [Annotation.stamp]: hashOfJson(text) };
    // Props are checked for this, but a JSON patch, a chart's labels and a lazy value are not props.
    if (holdsOutputText(text)) fail(this, `${this.key} holds text made from a Pulumi Output; ${OUTPUT_CURE}`);
    const size = appliedSize(text, json);
    if (size > MAX_OBJECT_BYTES) {
      fail(this, `${this.key} takes ${size} bytes, and kubectl apply allows ${MAX_OBJECT_BYTES}; make it smaller`);
    }
    return json;
  }
}

function stamp(target: Annotated, annotation: string, content: unknown = target): void {
  target.metadata.annotations = { ...target.metadata.annotations, [annotation]: hashOf(content) };
}

/** The size as Go writes JSON, which spends six bytes on each `<`, `>` and `&`. `text` lacks only the stamp. */
function appliedSize(text: string, json: Synthesized): number {
  const annotations = JSON.stringify(json.metadata.annotations);
  const stampBytes = `"${Annotation.stamp}":"${json.metadata.annotations?.[Annotation.stamp]}",`.length;
  return (
    Buffer.byteLength(text) + Buffer.byteLength(annotations) + stampBytes + 5 * (text.match(/[<>&]/g)?.length ?? 0)
  );
}

/** A value that is worked out at synthesis, when every construct has been added. */
export const lazy = <T>(produce: () => T): T => Lazy.any({ produce }) as T;

export function configMap(
  scope: Construct,
  id: string,
  metadata: k8s.ObjectMeta,
  data: Record<string, string>,
): ManagedObject {
  const annotations = { ...metadata.annotations, ...NO_SUBSTITUTION };
  return new ManagedObject(scope, id, k8s.KubeConfigMap.manifest({ metadata: { ...metadata, annotations }, data }));
}
