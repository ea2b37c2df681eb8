import type { Entry } from '../entry.ts';

/** As in slapd: 78 bytes a line, the space of a continuation included. */
const WIDTH = 78;

const NEEDS_BASE64 = /^[ :<]|[^ -~]| $/;
/** slapd encodes these whatever they hold, which keeps a password from a passing glance. */
const ALWAYS_BASE64 = /^(?:userPassword|olcRootPW)(?:;|$)|;binary(?:;|$)/i;

function fold(line: string, width: number): string {
  let folded = line.slice(0, width);
  for (let at = width; at < line.length; at += width - 1) folded += `\n ${line.slice(at, at + width - 1)}`;
  return `${folded}\n`;
}

function formatLdifLine(name: string, value: Buffer, width: number): string {
  if (value.length === 0) return fold(`${name}:`, width);
  const text = value.toString('latin1');
  const encode = NEEDS_BASE64.test(text) || ALWAYS_BASE64.test(name);
  return fold(encode ? `${name}:: ${value.toString('base64')}` : `${name}: ${text}`, width);
}

/** One entry in ASCII. It ends in a newline; records are separated by one more. `Infinity` does not fold. */
export function formatLdif(entry: Entry, width = WIDTH): string {
  let text = formatLdifLine('dn', Buffer.from(entry.dn), width);
  for (const { name, values } of entry.attributes) {
    for (const value of values) text += formatLdifLine(name, value, width);
  }
  return text;
}
