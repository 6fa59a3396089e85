import { KubeApi } from '../../kubernetes/api';
import { recordsName } from '../../model/names';
import { EntryRecord, RECORDS_KEY, recordsText } from '../../model/records';
import { RecordPage } from '../state/observed';
import { OwnMarks, withOwnMarks } from '../state/own-objects';

/**
 * New records go to a page below this size. The rest of the MiB that a ConfigMap may hold is left for records that
 * grow.
 */
const PAGE_BYTES = 400 * 1024;

/** Writes records into pages. A record stays on its page, so each page can be saved on its own. */
export async function writeRecords(
  api: KubeApi,
  marks: OwnMarks,
  before: readonly RecordPage[],
  changes: ReadonlyMap<string, EntryRecord | undefined>,
): Promise<void> {
  const pages = before.map(({ metadata, records }) => ({
    metadata,
    records: new Map(records),
    bytes: recordsText(records).length,
    changed: false,
  }));
  const newPage = (): (typeof pages)[number] => {
    let number = 0;
    while (pages.some(({ metadata }) => metadata.name === recordsName(marks.cluster, number))) number++;
    const metadata = withOwnMarks({ name: recordsName(marks.cluster, number) }, 'records', marks);
    const page = { metadata, records: new Map<string, EntryRecord>(), bytes: 0, changed: false };
    pages.push(page);
    return page;
  };
  for (const [key, record] of changes) {
    const page =
      pages.find(({ records }) => records.has(key)) ?? pages.find(({ bytes }) => bytes < PAGE_BYTES) ?? newPage();
    if (record) page.records.set(key, record);
    else page.records.delete(key);
    page.bytes += record ? key.length + JSON.stringify(record).length : 0;
    page.changed = true;
  }
  for (const { metadata, records } of pages.filter(({ changed }) => changed)) {
    await api.save<'ConfigMap'>({ kind: 'ConfigMap', metadata, data: { [RECORDS_KEY]: recordsText(records) } });
  }
}
