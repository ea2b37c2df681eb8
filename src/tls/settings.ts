import { createPrivateKey, X509Certificate } from 'node:crypto';
import { ConfigError } from '../config/error.ts';
import { type Setting, setting, type Syntax } from '../config/settings/setting.ts';
import { keyword, path, word } from '../config/settings/syntaxes.ts';
import { Code } from '../ldap/result.ts';
import { parseCipherList, parseProtocolMin } from './policy.ts';

function exact<T>(syntax: Syntax<T>): Syntax<T> {
  return { ...syntax, ldap: 'exactString' };
}

function file(directive: string, number: number, summary: string): Setting<string> {
  return setting({ attribute: `olc${directive}`, directive, oid: `OLcfgGlAt:${number}`, syntax: path, summary });
}

/** Gives the value in PEM form. OpenSSL's own errors say nothing that would help. */
function der(ldap: 'certificate' | 'privateKey', fix: string, toPem: (bytes: Buffer) => string): Syntax<string> {
  const parse = (text: string): string => {
    try {
      return toPem(Buffer.from(text, 'base64'));
    } catch {
      throw new ConfigError(
        `the value is not in DER form; convert it with \`${fix}\``,
        {},
        Code.invalidAttributeSyntax,
      );
    }
  };
  return { ldap, usage: 'DER', parse };
}

const certificate = der('certificate', 'openssl x509 -outform der', (bytes) => {
  const parsed = new X509Certificate(bytes);
  // Node reads PEM too, which slapd does not.
  if (!parsed.raw.equals(bytes)) throw new Error('not DER');
  return parsed.toString();
});

const privateKey = der('privateKey', 'openssl pkcs8 -topk8 -nocrypt -outform der', (key) =>
  createPrivateKey({ key, format: 'der', type: 'pkcs8' }).export({ format: 'pem', type: 'pkcs8' }).toString(),
);

export const tlsSettings = {
  certificateFile: file('TLSCertificateFile', 70, "The server's certificate. A renewed file is picked up live."),
  keyFile: file('TLSCertificateKeyFile', 71, "The certificate's private key, without a passphrase."),
  caFile: file('TLSCACertificateFile', 68, "The authorities that clients' certificates are checked against."),
  caDirectory: file('TLSCACertificatePath', 69, 'A directory of such authorities, a file each.'),
  crlFile: file('TLSCRLFile', 82, "Revocation lists that clients' certificates are checked against."),
  dhParametersFile: file('TLSDHParamFile', 77, 'Parameters for finite-field Diffie-Hellman.'),
  ciphers: setting({
    attribute: 'olcTLSCipherSuite',
    directive: 'TLSCipherSuite',
    oid: 'OLcfgGlAt:72',
    syntax: exact(word('CIPHERS', parseCipherList)),
    summary: 'The ciphers to accept, best first, as an OpenSSL list or a GnuTLS priority string.',
  }),
  curves: setting({
    attribute: 'olcTLSECName',
    directive: 'TLSECName',
    oid: 'OLcfgGlAt:96',
    syntax: { ...path, usage: 'CURVE[:CURVE...]' },
    summary: 'The curves for the key exchange.',
  }),
  minVersion: setting({
    attribute: 'olcTLSProtocolMin',
    directive: 'TLSProtocolMin',
    oid: 'OLcfgGlAt:87',
    syntax: exact(word('MAJOR[.MINOR]', parseProtocolMin)),
    default: '0.0',
    summary: 'The lowest version to accept: 3.3 is TLS 1.2, which holds where none is given, and 3.4 is TLS 1.3.',
  }),
  crlCheck: setting({
    attribute: 'olcTLSCRLCheck',
    directive: 'TLSCRLCheck',
    oid: 'OLcfgGlAt:73',
    syntax: exact(keyword('none', 'peer', 'all')),
    default: 'none',
    summary: 'Whether to use the revocation lists among the CA files. `peer` checks the whole chain, as `all` does.',
  }),
  verifyClient: setting({
    attribute: 'olcTLSVerifyClient',
    directive: 'TLSVerifyClient',
    oid: 'OLcfgGlAt:75',
    syntax: exact(keyword('never', 'allow', 'try', 'demand', 'hard', 'true')),
    default: 'never',
    summary:
      'Whether to ask for a certificate: `allow` ignores a bad one, `try` refuses it, `demand` needs a good one.',
  }),
  authority: setting({
    attribute: 'olcTLSCACertificate',
    oid: 'OLcfgGlAt:97',
    syntax: certificate,
    summary: "An authority's certificate, held in cn=config. It adds to the CA files.",
  }),
  certificate: setting({
    attribute: 'olcTLSCertificate',
    oid: 'OLcfgGlAt:98',
    syntax: certificate,
    summary: "The server's certificate, held in cn=config.",
  }),
  key: setting({
    attribute: 'olcTLSCertificateKey',
    oid: 'OLcfgGlAt:99',
    syntax: privateKey,
    secret: 'whole',
    summary: "The server's key in PKCS #8, held in cn=config.",
  }),
};
