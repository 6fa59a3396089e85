/** The accounts of ACL 1.0, which a broker keeps in `plain_acl.yml`. */
import * as z from 'zod/mini';
import { RequestCode } from './codes';
import { Caller } from './connection';
import { ProtocolError, RemotingError, ReplyError } from './errors';
import { readBody, wrongReply } from './replies';

const PlainAccount = z.object({
  accessKey: z.string(),
  secretKey: z.string(),
  admin: z.boolean(),
  /** Addresses from which the account needs no signature, and is checked for no permission. */
  whiteRemoteAddress: z.optional(z.string()),
  /** `PUB`, `SUB`, `PUB|SUB` or `DENY`. A broker takes any other text, or none, for `DENY`. */
  defaultTopicPerm: z.optional(z.string()),
  defaultGroupPerm: z.optional(z.string()),
  /** Each is `name=permission`. */
  topicPerms: z.optional(z.array(z.string())),
  groupPerms: z.optional(z.array(z.string())),
});
/** It holds the secret key in clear, as the broker does. Never log one. */
export type PlainAccount = z.infer<typeof PlainAccount>;

const AclFile = z.object({ globalWhiteAddrs: z.array(z.string()), plainAccessConfigs: z.array(PlainAccount) });

export interface PlainAcl {
  /** By access key. */
  readonly accounts: ReadonlyMap<string, PlainAccount>;
  /** Addresses from which any request is taken without a login. */
  readonly globalWhiteAddresses: readonly string[];
}

/** A broker refuses a shorter access key or secret key. */
export const SHORTEST_PLAIN_KEY = 7;

/** A broker splits the list at commas. It takes an empty text for one wrong entry, and a lone comma for no entries. */
const listText = (entries: readonly string[] = []): string => entries.join(',') || ',';

/** One broker's accounts. Replicas do not copy them. */
export class PlainAccountAdmin {
  constructor(private readonly caller: Caller) {}

  /** Only a broker with the ability `listsPlainAccounts` tells them. */
  async acl(): Promise<PlainAcl> {
    const reply = await this.caller.call({ code: RequestCode.plainAccounts });
    try {
      const { globalWhiteAddrs, plainAccessConfigs } = readBody(AclFile, reply, 'its accounts');
      const accounts = new Map(plainAccessConfigs.map((account) => [account.accessKey, account]));
      return { accounts, globalWhiteAddresses: globalWhiteAddrs };
    } catch (error) {
      // A parser's error may quote the reply.
      if (error instanceof ProtocolError) throw wrongReply(reply, 'its accounts', 'the reply cannot be read as those');
      throw error;
    }
  }

  /** Creates the account, or replaces all of it: what is left out is denied. */
  async putAccount(account: PlainAccount): Promise<void> {
    const { accessKey, secretKey, topicPerms = [], groupPerms = [] } = account;
    if (Math.min(accessKey.length, secretKey.length) < SHORTEST_PLAIN_KEY)
      throw new RemotingError(
        `ACL 1.0 needs ${SHORTEST_PLAIN_KEY} characters or more in the name and in the password of ${accessKey}`,
      );
    const split = [...topicPerms, ...groupPerms].find((entry) => entry.includes(','));
    if (split !== undefined) throw new RemotingError(`ACL 1.0 takes no comma in "${split}", of ${accessKey}`);
    const fields = {
      accessKey,
      secretKey,
      admin: String(account.admin),
      whiteRemoteAddress: account.whiteRemoteAddress ?? '',
      defaultTopicPerm: account.defaultTopicPerm ?? 'DENY',
      defaultGroupPerm: account.defaultGroupPerm ?? 'DENY',
      topicPerms: listText(topicPerms),
      groupPerms: listText(groupPerms),
    };
    try {
      await this.caller.call({ code: RequestCode.putPlainAccount, fields });
    } catch (error) {
      // A broker quotes the secret key when it refuses an account.
      if (!(error instanceof ReplyError && error.remark.includes(secretKey))) throw error;
      throw new ReplyError(error.server, error.requestCode, error.code, error.remark.replaceAll(secretKey, '***'));
    }
  }

  /** A broker answers with an error if it has no such account. */
  async deleteAccount(accessKey: string): Promise<void> {
    await this.caller.call({ code: RequestCode.deletePlainAccount, fields: { accessKey } });
  }
}
