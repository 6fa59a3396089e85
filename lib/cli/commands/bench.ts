import { Command } from 'commander';

/** This command is not offered yet. */
export const addBench = (program: Command): void => void program;
