/** 'DESTROY' must have been applied once before the removal. */
export type RemovalPolicy = 'RETAIN' | 'DESTROY';

export const destroys = (policy?: RemovalPolicy): true | undefined => policy === 'DESTROY' || undefined;
