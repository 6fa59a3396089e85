/** Ends a refusal with the page that has its cure. */
export const withRunbook = (refusal: string): string => `${refusal}\nSee docs/failures/pulumi-refuses.md`;
