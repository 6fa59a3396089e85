/** What a change can lose, and whom it lets in. `diff`, `plan` and `pulumi preview` print these before all else. */

/** One thing that a change can take away. */
export interface Loss {
  /** `durability` means that nothing goes now, and that an accident can lose more than before. */
  readonly kind: 'messages' | 'offsets' | 'order' | 'durability' | 'endpoint' | 'password' | 'access';
  /** What `name` is the name of, such as 'topic', 'consumer group', 'user' or 'broker group'. */
  readonly subject: string;
  readonly name: string;
  /** What goes, such as 'deleted with all messages'. Names with the same words share a line, so these suit one or many. */
  readonly what: string;
  /** The resource or the port with which the words of `what` end. */
  readonly on?: string;
  /** The prop by which the chart allows it. Absent if it needs none. */
  readonly consent?: string;
  /** The application whose chart declares the subject. */
  readonly owner?: string;
}

/** One way in that a change gives to someone. */
export interface Access {
  /** `open` means that a check of logins or of TLS ends, and `chart` that an application's chart may declare more. */
  readonly kind: 'open' | 'super' | 'network' | 'kubernetes' | 'chart' | 'password' | 'grant' | 'user';
  /** What `name` is the name of, such as 'user' or 'application'. It is empty if `name` says so itself. */
  readonly subject: string;
  /** Who gets in. */
  readonly name: string;
  readonly what: string;
  /** The resource or the port with which the words of `what` end, such as 'Topic:orders'. */
  readonly on?: string;
  /** The actions that a grant adds. */
  readonly actions?: readonly string[];
  /** The addresses that a grant is limited to. */
  readonly sourceIps?: readonly string[];
  /** The application whose chart declares the user. */
  readonly owner?: string;
}

export interface Risks {
  readonly losses?: readonly Loss[];
  readonly grants?: readonly Access[];
}

export const isRisky = ({ losses = [], grants = [] }: Risks): boolean => losses.length + grants.length > 0;

export const allRisks = (list: readonly Risks[]): Required<Risks> => ({
  losses: list.flatMap(({ losses = [] }) => losses),
  grants: list.flatMap(({ grants = [] }) => grants),
});
