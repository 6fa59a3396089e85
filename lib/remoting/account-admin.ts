import { setTimeout as sleep } from 'node:timers/promises';
import * as z from 'zod/mini';
import { RequestCode } from './codes';
import { Caller, Reply } from './connection';
import { digestOf, readBody } from './replies';
import { WeakCache } from './sharing';

const UserInfo = z.object({
  username: z.string(),
  password: z.string(),
  userType: z.string(),
  userStatus: z.optional(z.string()),
});
export type UserInfo = z.infer<typeof UserInfo>;

const Entry = z.object({
  resource: z.string(),
  actions: z.array(z.string()),
  sourceIps: z.optional(z.array(z.string())),
  decision: z.string(),
});
const Policy = z.object({ policyType: z.string(), entries: z.optional(z.array(Entry)) });
const Acl = z.object({ subject: z.string(), policies: z.optional(z.array(Policy)) });

export type AclEntry = z.infer<typeof Entry> & { readonly policyType: string };

/** It holds the password in clear, as the broker does. Never log one. */
export interface Account {
  readonly user: UserInfo;
  readonly acl: readonly AclEntry[];
}

/** A reload reads one local key, and nothing shows from outside when it has ended. */
const RELOAD_MS = 500;

const subjectOf = (username: string): string => `User:${username}`;

type Accounts = ReadonlyMap<string, Account>;

const accountsByReplies = new WeakCache<Accounts>();
/** Keeps what each broker last answered in the cache, for as long as its connection is kept. */
const lastRead = new WeakMap<Caller, Accounts>();

/** A broker sends no body in place of an empty list. */
const listOf = <T>(item: z.ZodMiniType<T>, reply: Reply, what: string): T[] =>
  reply.body.length === 0 ? [] : readBody(z.array(item), reply, what);

function parseAccounts(users: Reply, acls: Reply): Accounts {
  const policies = new Map(listOf(Acl, acls, 'its ACLs').map((acl) => [acl.subject, acl.policies ?? []]));
  const aclOf = (username: string): AclEntry[] =>
    (policies.get(subjectOf(username)) ?? []).flatMap(({ policyType, entries = [] }) =>
      entries.map((entry) => ({ ...entry, policyType })),
    );
  return new Map(
    listOf(UserInfo, users, 'its users').map((user) => [user.username, { user, acl: aclOf(user.username) }]),
  );
}

/** One broker's users and ACLs. Replicas do not copy them. */
export class AccountAdmin {
  constructor(private readonly caller: Caller) {}

  /** Brokers that answer alike give the same object. */
  async accounts(): Promise<Accounts> {
    const [users, acls] = await Promise.all([
      this.caller.call({ code: RequestCode.listUsers }),
      this.caller.call({ code: RequestCode.listAcls }),
    ]);
    const accounts = accountsByReplies.obtain(digestOf(users.body) + digestOf(acls.body), () =>
      parseAccounts(users, acls),
    );
    lastRead.set(this.caller, accounts);
    return accounts;
  }

  /**
   * Call this before writing. A write first reads the broker's cache, which reloads an old entry in the background. That
   * reload can end after the write and bring the old value back (ben-manes/caffeine#193), so let it happen beforehand.
   */
  async reloadCached(usernames: readonly string[]): Promise<void> {
    for (const username of usernames) {
      const { body } = await this.caller.call({ code: RequestCode.getUser, fields: { username } });
      if (body.length > 0)
        await this.caller.call({ code: RequestCode.getAcl, fields: { subject: subjectOf(username) } });
    }
    await sleep(RELOAD_MS);
  }

  async putUser(user: UserInfo, exists: boolean): Promise<void> {
    const code = exists ? RequestCode.updateUser : RequestCode.createUser;
    await this.caller.call({ code, fields: { username: user.username }, body: JSON.stringify(user) });
  }

  /** Its ACL goes with it. */
  async deleteUser(username: string): Promise<void> {
    await this.caller.call({ code: RequestCode.deleteUser, fields: { username } });
  }

  /** Each entry replaces the one for its resource, and the others stay. */
  async putAclEntries(username: string, entries: readonly AclEntry[]): Promise<void> {
    const subject = subjectOf(username);
    const policies = [...new Set(entries.map(({ policyType }) => policyType))].map((type) => ({
      policyType: type,
      entries: entries.filter(({ policyType }) => policyType === type),
    }));
    await this.caller.call({
      code: RequestCode.createAcl,
      fields: { subject },
      body: JSON.stringify({ subject, policies }),
    });
  }

  async deleteAclEntry(username: string, { policyType, resource }: AclEntry): Promise<void> {
    await this.caller.call({
      code: RequestCode.deleteAcl,
      fields: { subject: subjectOf(username), policyType, resource },
    });
  }
}
