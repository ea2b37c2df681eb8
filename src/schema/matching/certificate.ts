import type { Schema } from '../model.ts';
import { utf8Text } from './strings.ts';

const SERIAL = String.raw`serialNumber +(?<serial>-?\d{1,64}|'[\dA-F]{1,64}'H)`;
const ISSUER = 'issuer +(?:rdnSequence:)?"(?<issuer>.*)"';
/** RFC 4523's form, and the two others that slapd reads. */
const ASSERTIONS = [
  new RegExp(String.raw`^\{ *${SERIAL} *, *${ISSUER} *\}$`, 'is'),
  new RegExp(String.raw`^\{ *${ISSUER} *, *${SERIAL} *\}$`, 'is'),
  /^(?<serial>\d{1,64})\$(?<issuer>.*)$/s,
];

function fromCertificate(der: Buffer): [serial: bigint, issuer: string] | undefined {
  const { X509Certificate } = process.getBuiltinModule('node:crypto');
  try {
    const { serialNumber, issuer } = new X509Certificate(der);
    const magnitude = BigInt(`0x${serialNumber.replace('-', '')}`);
    return [serialNumber[0] === '-' ? -magnitude : magnitude, issuer.split('\n').reverse().join(',')];
  } catch {
    return undefined;
  }
}

function fromAssertion(text: string): [serial: bigint, issuer: string] | undefined {
  const { serial, issuer } = ASSERTIONS.map((form) => form.exec(text)).find(Boolean)?.groups ?? {};
  if (serial === undefined || issuer === undefined) return undefined;
  return [BigInt(serial[0] === "'" ? `0x${serial.slice(1, -2)}` : serial), issuer.replaceAll('""', '"')];
}

/** A certificate is known by its serial number and issuer. Takes one, or an assertion about one (RFC 4523). */
export function certificateKey(value: Buffer, schema: Schema): string | undefined {
  const parts = (value[0] === 0x30 ? fromCertificate(value) : undefined) ?? fromAssertion(utf8Text(value) ?? '');
  const issuer = parts && schema.tryDn(parts[1]);
  return issuer && `{ serialNumber ${parts[0]}, issuer rdnSequence:"${issuer.key}" }`;
}
