/** The files that the library ships for a server's start: its scripts, its compiled Java, and Logback's config. */
export const START_FILES = /\.(sh|xml)$|-(class|jar)\.txt$/;
export const LOGBACK_FILE = 'logback.xml';

export const rootLevelOf = (text: string | undefined): string | undefined =>
  /<root level="(\w+)"/.exec(text ?? '')?.[1];

/** What of a file comes with the library. Logback's levels follow the prop `logLevel`. */
export const shippedPart = (file: string, text = ''): string =>
  file === LOGBACK_FILE ? text.replace(/ level="\w+"/g, '') : text;
