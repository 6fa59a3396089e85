/** Brings each open group's permission, and the marks on its topics, into line with what the engine remembers. */
import { Fence, Permission, permissionOf, recall } from '../../model/memory';
import { count, some } from '../../model/text';
import { TopicChange } from '../../remoting/broker-admin';
import { withMark } from '../state/closed-topics';
import { Observed } from '../state/observed';
import { Action, combine, configureEach, PlanPart, step } from '../plan/plan';
import { Site } from '../state/broker-groups';
import { takesWrites } from '../state/write-routes';

export function setFence({ name }: Site, fence: Fence | undefined, { memory }: Observed): Action {
  const group = recall(memory, name);
  return { type: 'rememberGroup', name, group: group && { ...group, fence } };
}

export const timeOf = ({ now }: Observed): string => new Date(now).toISOString();
export const ageOf = (since: string, { now }: Observed): number => now - Date.parse(since);

/** Has no step exactly when every member that answers is as it should be. */
export function planPermission({ name, members }: Site, { memory }: Observed): PlanPart {
  const brokerPermission = permissionOf(recall(memory, name));
  const pods = members
    .filter(({ config }) => config.get('brokerPermission') !== brokerPermission)
    .map(({ pod }) => pod);
  if (pods.length === 0) return {};
  const what = brokerPermission === Permission.readWrite ? 'allow writes' : 'stop writes';
  return combine([
    step('change', `group ${name}: ${what}`, some(pods)),
    configureEach(what, pods, { brokerPermission }),
  ]);
}

/** Has no step exactly when the marked topics are the wanted ones. */
export function planMarks({ name, holders }: Site, wanted: ReadonlySet<string>): PlanPart {
  const actions = holders.flatMap(({ pod, metadata: { topics, fenced } }): Action[] => {
    const changes: TopicChange[] = [];
    for (const topic of new Set([...wanted, ...fenced])) {
      const config = topics.get(topic);
      if (config && !wanted.has(topic)) changes.push({ ...config, attributes: {} });
      else if (config && !fenced.has(topic) && takesWrites(config)) changes.push(withMark(config));
    }
    return changes.length > 0 ? [{ type: 'putTopics', pod, topics: changes }] : [];
  });
  if (actions.length === 0) return {};
  return step(
    'change',
    `group ${name}: ${wanted.size > 0 ? `stop writes to ${count(wanted.size, 'topic')}` : 'allow writes to its topics'}`,
    '',
    actions,
  );
}
