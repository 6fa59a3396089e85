import { Command } from 'commander';

/** This command is not offered yet. */
export const addResume = (program: Command): void => void program;
