/** A topic or a consumer group, as its construct or by its name. */
export type Named = string | { readonly name: string };

export const nameOf = (named: Named): string => (typeof named === 'string' ? named : named.name);
