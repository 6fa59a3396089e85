import { Command } from 'commander';

/** This command is not offered yet. */
export const addPause = (program: Command): void => void program;
