const UNITS = ['KiB', 'MiB', 'GiB', 'TiB', 'PiB'];

/** For people, such as `512 B` or `1.5 GiB`. */
export function byteText(bytes: number): string {
  const power = UNITS.findLastIndex((_, i) => bytes >= 1024 ** (i + 1));
  return power < 0 ? `${Math.round(bytes)} B` : `${(bytes / 1024 ** (power + 1)).toFixed(1)} ${UNITS[power]}`;
}
