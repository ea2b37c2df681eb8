import type { Schema } from './model.ts';
import { utf8Text } from './strings.ts';

const ASSERTION = /^\{ *serialNumber +(-?\d{1,64}|'[\dA-F]{1,64}'H) *, *issuer +(?:rdnSequence:)?"(.*)" *\}$/i;
const OLD_ASSERTION = /^(\d{1,64})\$(.*)$/;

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
  const [, serial, issuer] = ASSERTION.exec(text) ?? OLD_ASSERTION.exec(text) ?? [];
  if (serial === undefined || issuer === undefined) return undefined;
  return [BigInt(serial[0] === "'" ? `0x${serial.slice(1, -2)}` : serial), issuer.replaceAll('""', '"')];
}

/** A certificate is known by its serial number and issuer. Takes one, or an assertion about one (RFC 4523). */
export function certificateKey(value: Buffer, schema: Schema): string | undefined {
  const parts = (value[0] === 0x30 ? fromCertificate(value) : undefined) ?? fromAssertion(utf8Text(value) ?? '');
  const issuer = parts && schema.tryDn(parts[1]);
  return issuer && `{ serialNumber ${parts[0]}, issuer rdnSequence:"${issuer.key}" }`;
}
