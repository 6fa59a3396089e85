/** Logback's file comes with the library, but for its levels, which follow the prop `logLevel`. */
export const LOGBACK_FILE = 'logback.xml';

export const rootLevelOf = (text: string | undefined): string | undefined =>
  /<root level="(\w+)"/.exec(text ?? '')?.[1];

export const withoutLevels = (text: string): string => text.replace(/ level="\w+"/g, '');
