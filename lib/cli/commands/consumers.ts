import { Command } from 'commander';

/** This command is not offered yet. */
export const addConsumers = (program: Command): void => void program;
