import { Command } from 'commander';

/** This command is not offered yet. */
export const addSkip = (program: Command): void => void program;
