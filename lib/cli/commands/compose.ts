import { Command } from 'commander';

/** This command is not offered yet. */
export const addCompose = (program: Command): void => void program;
