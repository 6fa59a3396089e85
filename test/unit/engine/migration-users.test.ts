import { Move } from '../../simulation/migration/move';
import { ADMIN, SHOPPER } from '../../simulation/migration/traffic';
import { captureWarnings } from '../support/charts';
import { begin } from './in-migration';

captureWarnings();

const PAIR = { chart: { auth: true, replicas: 1 } };
const COURIER = { defaultTopicPerm: 'DENY', defaultGroupPerm: 'DENY', topicPerms: ['orders=PUB'] };

/** The account on each of the new brokers. */
const copiesOf = (name: string, { world }: Move) =>
  world.groups.get('mq-0')!.members.map(({ store }) => store.accounts.get(name));
const allowedOf = ({ acl }) =>
  acl.filter(({ decision }) => decision === 'Allow').map(({ resource, actions }) => `${resource} ${actions}`);

test('accounts are copied to every member, follow their changes, go when they are deleted, and show no password', async () => {
  const move = await begin(PAIR);
  const { old } = move;
  const shown: string[] = [];
  const join = async () => {
    move.apply('JOIN');
    shown.push(...(await move.plan()));
    await move.run();
    shown.push(JSON.stringify([move.world.api.all('ConfigMap'), move.world.api.all('Event')]));
  };

  old.putAccount('courier', 'first-of-the-courier', COURIER);
  await join();
  expect(shown).toContain('+ 3 users from the old cluster (old-admin, shopper, courier)');
  expect(copiesOf(ADMIN.username, move).map(({ user }) => user.userType)).toEqual(['Super', 'Super']);
  for (const copy of copiesOf('courier', move)) {
    expect(copy.user).toMatchObject({ password: 'first-of-the-courier', userType: 'Normal' });
    expect(allowedOf(copy)).toContainEqual(expect.stringMatching(/^Topic:orders Pub/));
  }

  old.putAccount('courier', 'second-of-the-courier', { ...COURIER, topicPerms: ['returns=PUB'] });
  await join();
  for (const copy of copiesOf('courier', move)) {
    expect(copy.user.password).toBe('second-of-the-courier');
    expect(allowedOf(copy).join()).toMatch(/^(?!.*orders).*Topic:returns Pub/);
  }

  for (const { store } of old.machines) store.accounts.delete('courier');
  await join();
  expect(copiesOf('courier', move)).toEqual([undefined, undefined]);
  expect([...shown, ...move.log].join()).not.toMatch(/-of-the-/);
});

test('the copies stay once the old cluster has been stopped and the prop removed', async () => {
  const move = await begin(PAIR);
  await move.ship('DRAIN');
  move.stopOldBrokers();
  move.traffic.repoint(move.ownNameServers);
  await move.run();
  await move.ship(undefined);
  expect(copiesOf(SHOPPER.username, move).map(({ user }) => user.password)).toEqual([
    SHOPPER.password,
    SHOPPER.password,
  ]);
});

test('a user that was made by hand on the new brokers is neither replaced nor deleted', async () => {
  const move = await begin(PAIR);
  move.old.putAccount('guest', 'another-of-the-guest');
  await expect(move.ship('JOIN')).rejects.toThrow('the user guest has another password here');
  for (const { store } of move.old.machines) store.accounts.delete('guest');
  await move.ship('JOIN');
  expect(copiesOf('guest', move).map(({ user }) => user.password)).toEqual(['by hand', 'by hand']);
});

test('with copyUsers off, no account is copied', async () => {
  const move = await begin(PAIR);
  move.traffic.producers = [];
  move.traffic.consumers = [];
  await move.ship('JOIN', { copyUsers: false });
  expect([...copiesOf(SHOPPER.username, move), move.memory.isJoined]).toEqual([undefined, undefined, true]);
});
