import { Command } from 'commander';

/** This command is not offered yet. */
export const addTrace = (program: Command): void => void program;
