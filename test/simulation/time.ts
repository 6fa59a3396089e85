export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;

export function spoken(ms: number) {
  if (ms < 2 * MINUTE) return `${Math.round(ms / SECOND)} s`;
  return ms < 2 * HOUR ? `${+(ms / MINUTE).toFixed(1)} min` : `${+(ms / HOUR).toFixed(1)} h`;
}
