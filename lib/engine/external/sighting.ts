/** What was read of a cluster that someone else runs. */
import { Acl } from '../../connection/abilities';
import { Ledger } from '../../model/ledger';
import { Broker, Observed } from '../state/observed';
import { Signer } from './signature';

export interface ExternalBroker extends Broker {
  /** Its broker group's name. */
  readonly group: string;
  readonly acl: Acl;
  readonly keepsTopicTypes: boolean;
  /** Whether its consumer groups keep `ordered` and a retry policy. */
  readonly keepsRetryPolicies: boolean;
}

export interface Sighting extends Pick<Observed, 'now' | 'history' | 'answers' | 'answerTo'> {
  /** RocketMQ's `brokerClusterName`. */
  readonly cluster: string;
  /** Their `accounts` are read only for a chart that has or had users, and only where a broker lists them. */
  readonly brokers: readonly ExternalBroker[];
  /** A sentence for each server that does not answer, and for each broker group without a single master. */
  readonly silences: readonly string[];
  /** The newest ledger of each chart, by its owner. */
  readonly ledgers: ReadonlyMap<string, Ledger>;
  /** The name servers that lack the newest ledger of the chart at hand. */
  readonly staleNameServers: readonly string[];
}

/** Who a run is, and the secrets that it was given. Never log one. */
export interface Identity {
  /** The user that it logs in as. @default none */
  readonly username?: string;
  /** Signs records with that login. @default none are signed or checked */
  readonly sign?: Signer;
  /** The declared users' passwords, by name. A user that has none here keeps the one that it has. */
  readonly passwords: ReadonlyMap<string, string>;
  /** Says where a user's password is looked for. */
  readonly passwordCure: (user: string) => string;
  /** The id of the Pulumi resource that it acts for. @default the ledger keeps the one that it has */
  readonly resource?: string;
}
