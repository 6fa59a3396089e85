import { readYaml } from '../support/yaml';
import { Draft } from './draft';
import { Field } from './field';
import { Inventory } from './inventory';
import { importNamespace } from './namespace';
import { warnOfWhatIsLeft } from './not-in-chart';
import { OldObjects } from './old-objects';

/** In one file, once its aliases are expanded. */
const MOST_VALUES = 200_000;

export interface InputFile {
  readonly name: string;
  readonly text: string;
}

/** Writes the Go operator's resources as a TypeScript chart. `warn` hears of everything that the chart lacks or changes. */
export function importChart(files: readonly InputFile[], namespace: string, warn: (text: string) => void): string {
  const documents = files.flatMap(({ name: file, text }) =>
    readYaml(file, text, { mostValues: MOST_VALUES }).map(
      ({ value, lineOf }) => new Field({ file, warn, lineOf }, value),
    ),
  );
  const inventory = new Inventory(documents, namespace);
  if (documents.every(({ isEmpty }) => isEmpty))
    throw new Error(
      `${files.map(({ name }) => name).join(', ')}: there is no resource in it; give the operator's resources, as YAML or JSON`,
    );
  const draft = new Draft();
  const context = { inventory, oldObjects: new OldObjects(inventory) };
  for (const one of inventory.namespaces) importNamespace(one, draft, context);
  warnOfWhatIsLeft(context);
  if (inventory.namespaces.length === 0) warn("the chart is empty: the files hold none of the operator's resources");
  return draft.toString();
}
