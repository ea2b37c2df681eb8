import { type Setting, setting, type Syntax } from '../../config/setting.ts';
import { keyword, password, path, word } from '../../config/syntaxes.ts';
import { parseCipherList, parseProtocolMin } from '../tls-options.ts';

function exact<T>(syntax: Syntax<T>): Syntax<T> {
  return { ...syntax, ldap: 'exactString' };
}

function file(directive: string, number: number, summary: string): Setting<string> {
  return setting({ attribute: `olc${directive}`, directive, oid: `OLcfgGlAt:${number}`, syntax: path, summary });
}

function embedded(attribute: string, number: number, summary: string): Setting {
  const unsupported = `metadir reads certificates and keys from PEM files; use ${attribute}File`;
  return setting({ attribute, oid: `OLcfgGlAt:${number}`, syntax: password, secret: 'whole', summary, unsupported });
}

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
    summary: 'The ciphers to accept, best first, as an OpenSSL list.',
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
  embeddedAuthority: embedded('olcTLSCACertificate', 97, "An authority's certificate, held in cn=config."),
  embeddedCertificate: embedded('olcTLSCertificate', 98, "The server's certificate, held in cn=config."),
  embeddedKey: embedded('olcTLSCertificateKey', 99, "The server's key, held in cn=config."),
};
