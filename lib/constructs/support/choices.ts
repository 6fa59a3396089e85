/** A line of a chart, and what it does. */
export type Choice = readonly [line: string, meaning: string];

/** A message for something that a chart must say, with each line that would say it. */
export function choicesText(problem: string, choices: readonly Choice[]): string {
  const width = Math.max(...choices.map(([line]) => line.length));
  const lines = choices.map(([line, meaning]) => `\n  ${line.padEnd(width)}  // ${meaning}`);
  return `${problem}; write one of these lines:${lines.join('')}`;
}
