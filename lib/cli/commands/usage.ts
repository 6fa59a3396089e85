import { Command } from 'commander';

/** This command is not offered yet. */
export const addUsage = (program: Command): void => void program;
