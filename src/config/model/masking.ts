import type { Setting } from '../settings/setting.ts';

const MASK = '********';

/**
 * From `credentials=` to the next option. A password with spaces whose quotes were forgotten is covered whole, and so
 * is one that the quotes around the whole word hold.
 */
const CREDENTIALS = /(credentials=)(?:(?:"|(?<="credentials=)).*?(?:"(?=\s|$)|$))?.*?(?=(?<!\s)\s+"?[\w-]+=|$)/gis;

/** A value as it may be shown to anybody who may see the rest of the configuration. */
export function maskValue(text: string, secret: Setting['secret']): string {
  if (secret === undefined) return text;
  return secret === 'whole' ? MASK : text.replace(CREDENTIALS, `$1${MASK}`);
}

/** Takes out of a diagnostic whatever it quotes of the secret part of a value. */
export function maskQuotations(reason: string, text: string, secret: Setting['secret']): string {
  if (secret === undefined) return reason;
  const shown = maskValue(text, secret);
  return reason.replace(/"([^"]+)"/g, (quotation, quoted: string) =>
    text.includes(quoted) && !shown.includes(quoted) ? `"${MASK}"` : quotation,
  );
}
