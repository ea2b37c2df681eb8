const GENERALIZED_TIME =
  /^(\d{4})(\d\d)(\d\d)([01]\d|2[0-3])(?:([0-5]\d)([0-5]\d|60)?)?(?:[.,](\d+))?(?:Z|([+-])([01]\d|2[0-3])([0-5]\d)?)$/;

/** `20260101120000Z` */
export function generalizedTime(date: Date): string {
  return `${date.toISOString().slice(0, 19).replace(/\D/g, '')}Z`;
}

/** The same instant in UTC, with seconds. Like slapd, it reads a fraction as one of a second wherever it stands. */
export function normalizeTime(text: string): string | undefined {
  const match = GENERALIZED_TIME.exec(text);
  if (!match) return undefined;
  const [, year, month, day, hour, minute = '0', second = '00', fraction = '', sign, zoneHours, zoneMinutes] = match;
  const date = new Date(0);
  date.setUTCFullYear(Number(year), Number(month) - 1, Number(day));
  if (date.getUTCMonth() !== Number(month) - 1) return undefined;
  const offset = (sign === '-' ? -1 : 1) * (Number(zoneHours ?? 0) * 60 + Number(zoneMinutes ?? 0));
  date.setUTCHours(Number(hour), Number(minute) - offset);
  if (date.getUTCFullYear() < 0 || date.getUTCFullYear() > 9999) return undefined;
  const digits = fraction.slice(0, fraction.split('').findLastIndex((digit) => digit !== '0') + 1);
  return `${generalizedTime(date).slice(0, 12)}${second}${digits && `.${digits}`}Z`;
}

/** To the second. */
export function parseTime(text: string): Date | undefined {
  const utc = normalizeTime(text)?.replace(/^(....)(..)(..)(..)(..)(..).*/, '$1-$2-$3T$4:$5:$6Z');
  return utc === undefined ? undefined : new Date(utc);
}
