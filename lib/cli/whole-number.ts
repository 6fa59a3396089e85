import { InvalidArgumentError } from 'commander';

/** Reads a flag's value. */
export const wholeNumberUpTo =
  (most: number) =>
  (text: string): number => {
    if (!/^[1-9]\d*$/.test(text) || Number(text) > most)
      throw new InvalidArgumentError(`Give a whole number from 1 to ${most}.`);
    return Number(text);
  };
