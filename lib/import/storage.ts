import { StorageMode } from '../constructs/pods/storage';
import { show } from '../constructs/support/diagnostics';
import { bytesIn, MIB, size } from './amounts';
import { Props, unlessEmpty } from '../support/code';
import { Field } from './field';
import { Resource } from './inventory';
import { read, readOptional, readStruct, STRINGS, TEXT } from './kubernetes-values';

export function storageOf({ kind, spec }: Resource): Props | undefined {
  const [modeField, hostPath, templates] = [
    spec.get('storageMode'),
    spec.get('hostPath'),
    spec.get('volumeClaimTemplates'),
  ];
  if (kind === 'NameService') {
    for (const field of [modeField, hostPath, templates])
      field.drop('it held only logs, which now go to standard output');
    return undefined;
  }
  const mode = modeOf(modeField, templates);
  if (mode !== 'HostPath') hostPath.drop(`storageMode ${mode} does not use it`);
  if (mode !== 'StorageClass') templates.drop(`storageMode ${mode} makes no claims`);
  if (mode === 'EmptyDir') return { mode };
  if (mode === 'HostPath') return hostPath.isEmpty ? { mode } : { hostPath: hostPath.text() };

  const [first, ...rest] = templates.items();
  for (const template of rest) template.drop('the operator mounts only the first');
  return claimOf(first ?? templates.expected('a claim template, for storageMode StorageClass'), kind === 'Broker');
}

function modeOf(field: Field, templates: Field): StorageMode {
  const given = field.text();
  if (given === 'StorageClass' || given === 'EmptyDir' || given === 'HostPath') return given;
  if (given === 'NFS' && !templates.isEmpty) {
    field.warn(
      "is 'NFS', for which early operators made claims, so the chart keeps those; later ones take it for HostPath, " +
        'so if kubectl get pvc shows none, change it to HostPath and import again',
    );
    return 'StorageClass';
  }
  field.warn(`is ${show(given ?? '')}, which the operator takes for HostPath`);
  return 'HostPath';
}

function claimOf(template: Field, isBroker: boolean): Props {
  for (const key of ['apiVersion', 'kind', 'status']) template.get(key).ignore();
  const spec = template.get('spec');
  const name = template.get('metadata', 'name');
  if (name.isEmpty)
    name.warn("is missing, so the operator made one up; set storage.claimName to what your claims' names start with");
  const bytes = bytesIn(spec.get('resources', 'requests', 'storage'));
  const isPlain =
    spec
      .get('accessModes')
      .items()
      .map((mode) => mode.text())
      .join() === 'ReadWriteOnce';
  // A claim that is taken over must keep its exact size.
  const isInMebibytes = bytes === undefined || bytes % MIB === 0;
  const told = ['storageClassName', ...(isPlain ? ['accessModes'] : []), ...(isInMebibytes ? ['resources'] : [])];
  if (isBroker)
    template.warn('gets takeOwnership, since root wrote these claims; remove that once the brokers have started');
  return {
    claimName: name.text() === (isBroker ? 'broker-storage' : 'controller-storage') ? undefined : name.text(),
    size: bytes !== undefined && isInMebibytes ? size(bytes) : undefined,
    storageClassName: read(spec.get('storageClassName'), TEXT),
    claimSpec: unlessEmpty(readStruct(spec, 'k8s.PersistentVolumeClaimSpec', told)),
    claimAnnotations: readOptional(template.get('metadata', 'annotations'), STRINGS),
    takeOwnership: isBroker || undefined,
  };
}
